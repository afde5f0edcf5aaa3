"""From detections to bodies and tracks."""
