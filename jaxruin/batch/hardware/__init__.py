"""The devices that a job may use, and checks of them."""
