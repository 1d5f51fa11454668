"""Where a results database is. Only `url` ever holds its password."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Self
from urllib.parse import quote

from hil.errors import InputError
from hil.formats.output import PathLike

if TYPE_CHECKING:
    from sqlalchemy import URL

_FORMS = "Give the path of a SQLite file, or postgresql://USER:PASSWORD@HOST:PORT/NAME."
_SECRET_KEYS = ("password", "sslpassword")
# Taken for a path, a mistyped URL would become a file that is named after its password.
_MISTYPED_URL = re.compile(r"^[A-Za-z][\w+.-]+:|^[^:]{2,}:.*@|\b(password|dbname|host)\s*=|^postgres(ql)?//")


@dataclass(frozen=True)
class Address:
    url: "URL" = field(repr=False)

    @classmethod
    def parse(cls, given: PathLike) -> Self:
        """No message repeats what was given, since a URL that cannot be parsed cannot be masked either."""
        from sqlalchemy import make_url
        from sqlalchemy.exc import ArgumentError

        text = str(given).strip()
        if "://" not in text:
            if not text or "\0" in text or _MISTYPED_URL.search(text):
                raise InputError(f"--db is neither a path nor a URL. {_FORMS}")
            return cls._of_file(text)
        try:
            url = make_url(text)
        except (ArgumentError, ValueError):
            raise InputError(f"--db is not a URL that can be read. {_FORMS}") from None
        backend = url.get_backend_name().lower()
        if backend == "sqlite":
            if url.host or url.username or not url.database:
                raise InputError("A SQLite URL has three slashes and a path, as in sqlite:///results.sqlite.")
            return cls._of_file(url.database)
        if backend not in ("postgresql", "postgres"):
            raise InputError(f"--db names a database of the kind '{backend}'. {_FORMS}")
        if text.count("@") > 1 or (url.password is None and re.search(r"://.*:.*@", text)):
            raise InputError("In --db, write an @ as %40 and a / as %2F within a user's name or password.")
        if not url.database or not 0 < (url.port or 1) < 65536:
            raise InputError(f"--db needs a port below 65536, and the database's name. {_FORMS}")
        return cls(url.set(drivername="postgresql+psycopg"))

    @classmethod
    def _of_file(cls, text: str) -> Self:
        from sqlalchemy import URL

        path = Path(text).expanduser().resolve()
        if text == ":memory:" or path.is_dir():
            raise InputError(f"--db {text} is not a file. Name one, such as results.sqlite.")
        return cls(URL.create("sqlite", database=str(path)))

    @property
    def file(self) -> Path | None:
        return Path(self.url.database or "") if self.url.drivername == "sqlite" else None

    def __str__(self) -> str:
        """Without the password, and fit to be parsed again."""
        if self.file:
            return str(self.file)
        url = self.url.difference_update_query(_SECRET_KEYS)
        public = url.create("postgresql", url.username, None, url.host, url.port, url.database, url.query)
        return public.render_as_string()

    def masked(self, text: str) -> str:
        secrets = [self.url.password, *(self.url.query.get(key) for key in _SECRET_KEYS)]
        for secret in map(str, filter(None, secrets)):
            text = text.replace(secret, "***").replace(quote(secret, safe=""), "***")
        return text
