from support.services import own_outbox  # noqa: F401
