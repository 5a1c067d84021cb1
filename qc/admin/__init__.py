from qc.admin import access, flags

__all__ = ["access", "flags"]
