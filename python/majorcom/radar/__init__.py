"""From echoes to detections and tracks."""
