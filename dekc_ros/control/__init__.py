"""The NMPC and the feedback laws."""
