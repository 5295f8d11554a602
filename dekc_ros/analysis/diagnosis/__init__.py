"""Why a flight went as it did, and what to change."""
