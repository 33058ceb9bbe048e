"""Retake the README's picture from a run of the demo: `python -m tests.dashboard.screenshot`."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.browser import chromium
from walras.simulation.demo.local_server import throwaway_service

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "dashboard.png"
EPOCHS = 228


def main():
    with throwaway_service() as service, chromium() as browser:
        demo = [sys.executable, "-m", "walras", "demo", "--url", service.url, "--epochs", str(EPOCHS)]
        subprocess.run(demo, env=os.environ | {"WALRAS_TOKEN": service.token}, check=True)
        page = browser.new_page(viewport={"width": 1280, "height": 800}, device_scale_factor=1.5)
        page.goto(f"{service.url}/#token={service.token}")
        table = page.locator("#tenants").bounding_box()
        down_to_the_table = {"x": 0, "y": 0, "width": 1280, "height": table["y"] + table["height"] + 14}
        page.screenshot(path=PICTURE, full_page=True, clip=down_to_the_table)
    print(PICTURE)


if __name__ == "__main__":
    main()
