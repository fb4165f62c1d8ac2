"""What a job asks: its file, its keys, its axes and the objects that they make."""
