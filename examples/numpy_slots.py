"""Posts one slot to the network whose URL is the argument, and saves three slots as slots.npz."""

import io
import sys

import httpx
import numpy as np

H = np.load("examples/channel.npy")  # complex, K x J x N x M, path loss included
body = io.BytesIO()
np.save(body, H)
reply = httpx.post(f"{sys.argv[1]}/slots", content=body.getvalue())
print(reply.raise_for_status().json()["activation"])

np.savez("slots.npz", H=np.stack([H, 0.9 * H, 0.8 * H]))  # read it with axes=tkjnm
