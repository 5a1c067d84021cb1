from processing.admin import feeds, results

__all__ = ["feeds", "results"]
