"""Posts one slot from Sionna. First PUT examples/network.json as the network `recipes`."""

import io

import httpx
import numpy as np
import torch
from sionna.phy.channel import GenerateOFDMChannel
from sionna.phy.channel.tr38901 import AntennaArray, UMi
from sionna.phy.ofdm import ResourceGrid

user_array = AntennaArray(2, 2, "single", "V", "omni", 28e9)
station_array = AntennaArray(4, 4, "single", "V", "omni", 28e9)
model = UMi(28e9, "low", ut_array=user_array, bs_array=station_array, direction="downlink")
stations = torch.tensor([[[75.0, 75, 10], [225, 75, 10], [150, 225, 10]]])
users = torch.cat([300 * torch.rand(1, 6, 2), torch.full((1, 6, 1), 1.5)], dim=-1)
still = torch.zeros_like(users)
model.set_topology(
    users, stations, still, torch.zeros_like(stations), still, torch.zeros(1, 6, dtype=torch.bool)
)

grid = ResourceGrid(num_ofdm_symbols=1, fft_size=5, subcarrier_spacing=120e3)
h = GenerateOFDMChannel(model, grid)(1)  # batch, user, its antenna, station, its antenna, time, subcarrier
body = io.BytesIO()
np.save(body, h.cpu().numpy())
url = "http://127.0.0.1:8000/v1/networks/recipes/slots?axes=_knjm_f"
print(httpx.post(url, content=body.getvalue()).raise_for_status().json()["activation"])
