# Gives each replica of compose.yaml the CUDA image and the host's GPUs.
x-gpu: &gpu
  build: {context: .., target: cuda}
  image: localgp:cuda
  deploy:
    resources:
      reservations:
        devices: [{driver: nvidia, count: all, capabilities: [gpu]}]

services:
  replica1: *gpu
  replica2: *gpu
  replica3: *gpu
