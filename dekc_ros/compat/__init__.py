"""Names and code of earlier releases, which keep working. The product uses none of them."""
