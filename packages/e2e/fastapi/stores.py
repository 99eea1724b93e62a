"""The stores that taskbridge-fastapi leaves to its host, for one process."""

import pickle

from taskbridge.action_receipt_store import ActionReceiptStore
from taskbridge.models import ResumeHandoffStatus, TaskSuspensionStatus, same_idempotency_payload
from taskbridge.suspension_store import SuspensionStore
from taskbridge.task_registry import TaskRegistry

TASKS_KEY = "host:v1:tasks"


class Registry(TaskRegistry):
    """Reads from memory, and writes through to Redis so that tasks outlive the process."""

    def __init__(self, redis):
        self.redis = redis
        self.tasks = {}
        self.by_request = {}

    def remember(self, task):
        self.tasks[task.task_id] = self.by_request[task.owner_id, task.client_request_id] = task
        return task

    async def save(self, task):
        await self.redis.hset(TASKS_KEY, task.task_id, pickle.dumps(task))
        return task

    async def load(self):
        return [self.remember(pickle.loads(stored)) for stored in await self.redis.hvals(TASKS_KEY)]

    async def create_task(self, task):
        return await self.save(self.remember(task))

    async def get_task(self, task_id):
        return self.tasks[task_id]

    async def get_task_by_client_request_id(self, owner_id, client_request_id):
        return self.by_request.get((owner_id, client_request_id))

    async def update_task_status(self, task_id, status):
        self.tasks[task_id].status = status
        return await self.save(self.tasks[task_id])

    async def request_cancellation(self, task_id):
        self.tasks[task_id].cancellation_requested = True
        return await self.save(self.tasks[task_id])

    async def same_idempotency_payload(self, task, command):
        return same_idempotency_payload(task, command)


class Suspensions(SuspensionStore):
    """In memory. None of them expires, and no handoff is left pending."""

    def __init__(self):
        self.records = {}

    async def get_suspension(self, task_id, suspend_id):
        return self.records[task_id, suspend_id]

    async def accept_action_if_open(self, task_id, suspend_id, client_action_id):
        record = self.records[task_id, suspend_id]
        if record.status != TaskSuspensionStatus.OPEN:
            return None
        record.status = TaskSuspensionStatus.RESOLVED
        record.successful_action_id = client_action_id
        return record

    async def mark_resume_dispatched(self, task_id, suspend_id):
        record = self.records[task_id, suspend_id]
        record.resume_handoff_status = ResumeHandoffStatus.DISPATCHED
        return record

    async def list_pending_resume_handoffs(self):
        return []

    async def expire_open_suspensions(self, expires_before):
        return 0


class Receipts(ActionReceiptStore):
    """In memory. None of them expires."""

    def __init__(self):
        self.receipts = {}

    async def get_receipt(self, task_id, client_action_id):
        return self.receipts.get((task_id, client_action_id))

    async def save_receipt(self, receipt):
        self.receipts[receipt.task_id, receipt.client_action_id] = receipt
        return receipt

    async def delete_expired_receipts(self, expires_before):
        return 0
