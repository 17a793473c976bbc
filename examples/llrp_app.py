"""An application that talks LLRP with sllurp, to a virtual reader in place of a real one."""

import queue

from sllurp.llrp import LLRPReaderClient, LLRPReaderConfig

from scenarios.testing import virtual_reader


def count_stock(host: str, port: int) -> set[str]:
    """The EPCs that a reader finds in half a second."""
    reports: queue.Queue[list[dict[str, bytes]]] = queue.Queue()
    client = LLRPReaderClient(host, port, LLRPReaderConfig({"duration": 0.5}))
    client.add_tag_report_callback(lambda _, tags: reports.put(tags))
    client.connect()
    try:
        return {tag["EPC"].decode().upper() for tag in reports.get(timeout=30)}
    finally:
        client.disconnect(timeout=2)
        client.hard_disconnect()


if __name__ == "__main__":
    with virtual_reader() as reader:
        reader.add_tag("urn:epc:id:sgtin:0614141.812345.1")
        reader.add_tag("CAFE0002", position_m=(0, 40, 0))  # out of range
        print(*count_stock(reader.host, reader.port))
