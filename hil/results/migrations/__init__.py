"""The results database's schema, one Alembic revision to a file. A released one is never edited."""
