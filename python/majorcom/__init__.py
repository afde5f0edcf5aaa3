"""MAJoRCom."""
