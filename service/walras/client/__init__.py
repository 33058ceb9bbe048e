"""Talk to a Walras service from Python. Importing this loads no numeric library.

`Client` makes each call at once and raises when it fails. `Reporter` is for jobs: it posts measurements in
the background, and neither raises nor waits.
"""

from walras.client.calls import Client
from walras.client.errors import ApiError, ClientError, Unavailable
from walras.client.reporter import Reporter
from walras.client.types import Allocation, Epoch, Receipt, Report

__all__ = [
    "Allocation",
    "ApiError",
    "Client",
    "ClientError",
    "Epoch",
    "Receipt",
    "Report",
    "Reporter",
    "Unavailable",
]
