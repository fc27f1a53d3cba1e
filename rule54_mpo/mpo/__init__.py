"""Dense and sparse MPO algebra. Nothing here knows about Rule 54."""
