"""What an operator can set. Each field is a flag (`--keep-epochs`) and a variable (`WALRAS_KEEP_EPOCHS`)."""

from pathlib import Path
from typing import Literal

from pydantic import BaseModel, Field


class Settings(BaseModel, frozen=True, extra="forbid"):
    host: str = Field(default="127.0.0.1", description="the address to listen on")
    port: int = Field(default=8000, ge=1, le=65535, description="the port to listen on")
    database_url: str = Field(
        default="sqlite:///walras.db", description="sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME"
    )
    admin_token: str | None = Field(default=None, pattern=r"^[!-~]+$", repr=False)
    admin_token_file: Path | None = Field(
        default=None,
        description="where the admin token is written at first start if WALRAS_ADMIN_TOKEN is not set "
        "(default: walras-admin.token, beside the SQLite file or in the working directory)",
    )
    keep_epochs: int = Field(default=1000, ge=1, le=10**12, description="epochs kept per pool")
    keep_reports: int = Field(
        default=1000, ge=1, le=10**12, description="epochs for which reports are kept, to refit from"
    )
    keep_audit_days: int = Field(default=400, ge=1, le=10**5, description="days that audit entries are kept")
    report_rate: int = Field(
        default=1000, ge=1, le=10**9, description="reports per second of one tenant token, on each replica"
    )
    report_backlog: int = Field(
        default=500_000,
        ge=1,
        le=10**12,
        description="reports that a tenant's tokens may send between two epochs",
    )
    epoch_workers: int = Field(default=2, ge=1, le=64, description="timed epochs begun at once")
    database_connections: int = Field(
        default=10,
        ge=2,
        le=1000,
        description="connections kept open; under load, up to twice as many and five more",
    )
    cache_mb: int = Field(default=512, ge=1, description="MiB for cached states, configurations and epochs")
    public_metrics: bool = Field(default=False, description="serve /metrics without a token")
    drain_seconds: int = Field(default=25, ge=1, description="how long work may run on after SIGTERM")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        default="info", description="debug, info, warning or error; debug logs every request"
    )
    log_format: Literal["auto", "json", "text"] = Field(
        default="auto", description="json, text, or auto: text on a terminal"
    )
