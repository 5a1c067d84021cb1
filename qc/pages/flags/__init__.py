"""The pages on which a reviewer decides: the queue, one flag, adopting angles, and adding a survey."""
