import asyncio

from waitbound.service.inbox import Inbox


async def settled():
    for _ in range(10):
        await asyncio.sleep(0)


def test_records_are_served_in_order_few_wait_and_clearing_drops_those():
    async def run():
        inbox, served, gate = Inbox(), [], asyncio.Semaphore(0)

        async def serve(record, _):
            served.append(record)
            await gate.acquire()

        async def feed():
            for offset, record in enumerate("abcde"):
                await inbox.put(record, offset)

        tasks = [asyncio.create_task(each) for each in (inbox.run(serve), feed())]
        await settled()
        assert (served, inbox.following, inbox.positions) == (["a"], "b", [1, 2])
        inbox.clear()
        for _ in range(5):
            gate.release()
        await settled()
        assert (served, inbox.following, tasks[1].done()) == (["a", "d", "e"], None, True)

    asyncio.run(run())
