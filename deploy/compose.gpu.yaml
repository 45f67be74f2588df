# Gives each replica of compose.yaml the CUDA image and the host's GPUs.
x-gpu: &gpu
  image: localgp:cuda
  deploy:
    resources:
      reservations:
        devices: [{driver: nvidia, count: all, capabilities: [gpu]}]

services:
  image:
    build: {context: .., target: cuda}
    image: localgp:cuda
  publish:
    image: localgp:cuda
  replica1: *gpu
  replica2: *gpu
  replica3: *gpu
