"""Names each gesture. Run it as: python examples/gesture_service.py mqtt://localhost/phones/#"""

import asyncio
import sys

import numpy as np

from stemstream import watch


def classify(values: np.ndarray) -> str:
    """Your own classifier goes here. `values` has a row a sample and a column an axis."""
    path = values - values[0]
    along = path @ path[np.linalg.norm(path, axis=1).argmax()]
    if along.min() < -0.5 * along.max():
        return "shake"
    return "turn" if along[-1] > 0.5 * along.max() else "flick"


async def main(source: str) -> None:
    async for event in watch(source, preset="gesture", samples="100ms"):
        if event.type == "end" and event.samples:
            values = np.array(event.samples.values, float)
            print(
                event.stream, classify(values[np.isfinite(values).all(axis=1)]), f"{event.duration:.2f} s", flush=True
            )


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1]))
