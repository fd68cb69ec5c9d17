"""Item response models. Responses are people × items, coded 0, 1, ..., with −1 for a missing one."""
