"""Integration over an interval: pulse by pulse, or presummed into a cube."""
