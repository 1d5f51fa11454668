"""Contract tests that every driver must pass, for pytest. Third parties subclass them for theirs."""
