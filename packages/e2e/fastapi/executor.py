"""The host's task types.

count   {n, intervalMs?, bytes?}  Sends the messages "1" to "n", padded to `bytes`. It goes on after a restart.
ask     the same, n optional      Suspends until "approve" or "reject", then counts. A benchmark's starting gun.
files   any                       Completes with what it was sent.
sample  {ticks?, fail?}           Runs on the library's own sample executor.
"""

import asyncio
import hashlib
import json
from datetime import UTC, datetime

from taskbridge.fakes import DeterministicFakeExecutor
from taskbridge.models import TaskEvent, TaskStatus, TaskSuspensionRecord
from taskbridge.services import TaskResumeService
from taskbridge.worker import TaskExecutor

QUESTION = {
    "suspendId": "question-1",
    "kind": "USER_ACTION_REQUIRED",
    "reasonCode": "APPROVAL",
    "allowedActions": ["approve", "reject"],
    "schemaVersion": 1,
    "expiresAt": None,
}


class Cancelled(Exception):
    pass


class Executor(TaskExecutor, TaskResumeService):
    def __init__(self, redis, registry, events, suspensions):
        self.redis, self.registry, self.events, self.suspensions = redis, registry, events, suspensions
        self.handlers = {"count": self.count, "ask": self.ask, "files": self.files}
        self.running = set()
        self.answers = {}
        self.samples = {}

    async def submit_task(self, task):
        if task.task_type != "sample":
            return self.spawn(task, self.handlers[task.task_type](task))
        sample = self.samples[task.task_id] = DeterministicFakeExecutor(
            registry=self.registry,
            event_store=self.events,
            progress_ticks=task.input_payload.get("ticks", 2),
            fail_after_progress_emissions=1 if task.input_payload.get("fail") else None,
        )
        await sample.submit_task(task)

    async def request_cancellation(self, task):
        if sample := self.samples.get(task.task_id):
            await sample.request_cancellation(task)
        elif answer := self.answers.pop(task.task_id, None):
            answer.set_exception(Cancelled())

    async def resume_task(self, command, suspension):
        self.answers.pop(command.task_id).set_result(command)

    async def continue_unfinished(self):
        """Takes up the counts that an earlier process left, each after its last stored event."""
        for task in await self.registry.load():
            if task.task_type != "count" or task.status.is_terminal:
                continue
            last = await self.redis.xrevrange(self.events.stream_key(task.task_id), count=1)
            done = int(json.loads(last[0][1][b"payload"]).get("message", 0)) if last else 0
            self.spawn(task, self.count(task, done), announce=not last)

    def spawn(self, task, work, announce=True):
        running = asyncio.create_task(self.run(task, work, announce))
        self.running.add(running)
        running.add_done_callback(self.running.discard)

    async def run(self, task, work, announce):
        if announce:
            await self.registry.update_task_status(task.task_id, TaskStatus.RUNNING)
            await self.emit(task, "TASK_STARTED", {})
        try:
            status, payload = TaskStatus.COMPLETED, {"result": await work}
        except Cancelled:
            status, payload = TaskStatus.CANCELLED, {"reason": "requested"}
        except Exception as error:
            status, payload = TaskStatus.FAILED, {"code": "HANDLER_ERROR", "message": repr(error), "retryable": False}
        await self.registry.update_task_status(task.task_id, status)
        await self.emit(task, f"TASK_{status.value}", payload)

    async def emit(self, task, event_type, payload):
        now = datetime.now(UTC)
        await self.events.append_event(
            TaskEvent(type=event_type, taskId=task.task_id, eventId="0-0", createdAt=now, payload=payload)
        )

    async def count(self, task, done=0):
        n, interval, size = (task.input_payload.get(name, 0) for name in ("n", "intervalMs", "bytes"))
        for i in range(done + 1, n + 1):
            if task.cancellation_requested:
                raise Cancelled
            await self.emit(task, "TASK_MESSAGE", {"message": str(i).ljust(size)})
            if interval:
                await asyncio.sleep(interval / 1000)
        return {"counted": n}

    async def ask(self, task):
        if task.cancellation_requested:
            raise Cancelled
        answer = self.answers[task.task_id] = asyncio.get_running_loop().create_future()
        self.suspensions.records[task.task_id, QUESTION["suspendId"]] = TaskSuspensionRecord(
            task_id=task.task_id,
            suspend_id=QUESTION["suspendId"],
            owner_id=task.owner_id,
            status="OPEN",
            kind=QUESTION["kind"],
            reason_code=QUESTION["reasonCode"],
            allowed_actions=QUESTION["allowedActions"],
            schema_version=QUESTION["schemaVersion"],
            created_at=datetime.now(UTC),
        )
        await self.emit(task, "TASK_SUSPENDED", QUESTION)
        action = await answer
        return {"actionType": action.action_type, "payload": action.payload, **await self.count(task)}

    async def files(self, task):
        files = [
            {"name": file.filename, "type": file.content_type, "sha256": hashlib.sha256(file.content).hexdigest()}
            for file in task.attachments
        ]
        return {"input": task.input_payload, "metadata": task.metadata, "files": files}
