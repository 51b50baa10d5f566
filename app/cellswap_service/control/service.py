"""The running service's parts, put together."""

from cellswap_service.control.admission import Allowance
from cellswap_service.control.averages import Averages
from cellswap_service.control.controller import Controller
from cellswap_service.control.feeds import Feeds
from cellswap_service.runtime import metrics
from cellswap_service.runtime.settings import Settings
from cellswap_service.store.networks import Store
from cellswap_service.workers.pool import Pool


class Service:
    def __init__(self, settings: Settings, store: Store, pool: Pool) -> None:
        self.settings = settings
        self.store = store
        self.pool = pool
        self.controller = Controller(settings, store, pool)
        self.averages = Averages(store, settings)
        self.feeds = Feeds(store, settings.max_listeners)
        self.requests = Allowance(settings.max_requests_in_flight, "queue_full", "requests")
        self.body_bytes = Allowance(settings.bytes_in_flight, "bytes_full", "bytes of uploads")
        self.reads = Allowance(settings.max_requests_in_flight, "queue_full", "reads of history")

        metrics.QUEUE_DEPTH.set_function(lambda: self.controller.waiting)
        metrics.REQUESTS_IN_FLIGHT.set_function(lambda: self.requests.used)
        metrics.BYTES_IN_FLIGHT.set_function(lambda: self.body_bytes.used)
        metrics.LISTENERS.set_function(lambda: self.feeds.listeners.used)
        metrics.WORKERS_READY.set_function(lambda: pool.ready_workers)
