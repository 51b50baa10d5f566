from tests.service.lab.compare.logs import run

__all__ = ["run"]
