"""The store, held against a model that is a few dictionaries."""

import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from artifact_mcp import ArtifactError, Attachment, Caller, Draft, Filter, Place, Settings, Store
from tests.store.helpers import big, blob_count, user

DAY = 86400
QUOTA, PURGE_AFTER_DAYS = 150_010, 2
CONTENTS = (b"", b"\0tiny", b"\0other", big(1, 10_000), big(2, 70_000), big(3, 70_000), big(4, 80_000))
CALLERS = {None: Caller(workspace="default"), "ann": user("ann"), "bob": user("bob")}

who = st.sampled_from(list(CALLERS))
contents = st.sampled_from(range(len(CONTENTS)))
threads = st.sampled_from(["t1", "t2", "t3"])
picks = st.integers(0, 1000)


@dataclass
class Record:
    id: str
    creator: str | None
    versions: dict[str, int]
    """Each version's id, oldest first, with its index in CONTENTS."""
    expires_at: float | None
    threads: list[str] = field(default_factory=list)
    deleted_at: float | None = None
    purged: bool = False


class Machine(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.now, self.records, self.owners = 2_000_000_000.0, [], {}
        self.folder = tempfile.TemporaryDirectory()
        self.clock = mock.patch.object(time, "time", self.time)
        self.clock.start()
        self.settings = Settings(home=Path(self.folder.name), quota_bytes=QUOTA, purge_after_days=PURGE_AFTER_DAYS)
        self.store = Store.open(self.settings)

    def time(self):
        return self.now

    def teardown(self):
        try:
            assert self.store.check.run(CALLERS[None], read_data=True).damage == []
        finally:
            self.store.close()
            self.clock.stop()
            self.folder.cleanup()

    # The model's rules.

    def sees(self, name, record):
        is_theirs = name == record.creator or any(self.owners[thread] == name for thread in record.threads)
        return not record.purged and (name is None or is_theirs)

    def held(self, *, deleted=False):
        kept = [each for each in self.records if not each.purged and (deleted or each.deleted_at is None)]
        return {content for each in kept for content in each.versions.values()}

    def used(self, *more):
        return sum(len(CONTENTS[content]) for content in self.held() | set(more))

    def objections(self, name, *, to=None, live=False, changing=False, content=None, thread=None):
        if to and not self.sees(name, to):
            return {"not_found"}
        found = {
            "deleted": live and to.deleted_at is not None,
            "forbidden": name and ((changing and to.creator != name) or self.owners.get(thread, name) != name),
            "quota_exceeded": content is not None and self.used(content) > max(QUOTA, self.used()),
        }
        return {reason for reason, holds in found.items() if holds}

    def attempt(self, objections, action):
        """The result, if the model allows the action. If not, the store must give one of the model's reasons."""
        if not objections:
            return action()
        with pytest.raises(ArtifactError) as refusal:
            action()
        assert refusal.value.reason in objections
        return None

    def pick(self, number):
        return self.records[number % len(self.records)]

    def attach(self, name, record, thread):
        self.owners.setdefault(thread, name)
        record.threads.append(thread)

    # What callers do.

    @initialize(name=who, content=contents)
    def begin(self, name, content):
        self.store.workspaces.get(CALLERS[None])  # only a local caller creates the workspace
        self.put(name, content, None, None)

    @rule(name=who, content=contents, thread=st.none() | threads, ttl=st.sampled_from([None, None, 100, DAY + 100]))
    def put(self, name, content, thread, ttl):
        draft = Draft(name="same.bin", ttl_seconds=ttl, attachment=thread and Attachment(place=Place(thread_id=thread)))
        objections = self.objections(name, content=content, thread=thread)
        if saved := self.attempt(objections, lambda: self.store.ingest.put(CALLERS[name], CONTENTS[content], draft)):
            self.records.append(record := Record(saved.id, name, {saved.version.id: content}, ttl and self.now + ttl))
            if thread:
                self.attach(name, record, thread)

    @rule(name=who, number=picks, content=contents, expecting=st.sampled_from([None, 0, -1]))
    def version(self, name, number, content, expecting):
        record = self.pick(number)
        ids = list(record.versions)
        draft = Draft(artifact_id=record.id, expected_version_id=None if expecting is None else ids[expecting])
        objections = self.objections(name, to=record, live=True, changing=True, content=content)
        if self.sees(name, record) and draft.expected_version_id not in (None, ids[-1]):
            objections.add("version_conflict")
        if saved := self.attempt(objections, lambda: self.store.ingest.put(CALLERS[name], CONTENTS[content], draft)):
            record.versions[saved.version.id] = content

    @rule(name=who, number=picks, thread=threads)
    def bind(self, name, number, thread):
        record, attachment = self.pick(number), Attachment(place=Place(thread_id=thread))
        objections = self.objections(name, to=record, live=True, thread=thread)
        if self.attempt(objections, lambda: self.store.bindings.bind(CALLERS[name], record.id, attachment)):
            self.attach(name, record, thread)

    @rule(name=st.sampled_from(["ann", "bob"]), thread=threads)
    def create_thread(self, name, thread):
        if self.attempt(self.objections(name, thread=thread), lambda: self.store.threads.create(CALLERS[name], thread)):
            self.owners.setdefault(thread, name)

    @rule(name=who, number=picks)
    def delete(self, name, number):
        record = self.pick(number)
        objections = self.objections(name, to=record, changing=True)
        if self.attempt(objections, lambda: self.store.lifecycle.delete(CALLERS[name], record.id)):
            record.deleted_at = record.deleted_at or self.now

    @rule(name=who, number=picks)
    def restore(self, name, number):
        record = self.pick(number)
        objections = self.objections(name, to=record, changing=True)  # never the quota
        if self.attempt(objections, lambda: self.store.lifecycle.restore(CALLERS[name], record.id)):
            record.deleted_at = None

    @rule(name=who, number=picks)
    def purge(self, name, number):
        record = self.pick(number)
        objections = {"forbidden"} if name else self.objections(None, to=record)
        if self.attempt(objections, lambda: self.store.lifecycle.purge(CALLERS[name], record.id)):
            record.purged = True

    @rule(seconds=st.sampled_from([99, 100, DAY, 2 * DAY]))
    def wait(self, seconds):
        self.now += seconds
        for record in self.records:
            if record.expires_at and record.expires_at <= self.now:
                record.deleted_at, record.expires_at = record.deleted_at or record.expires_at, None

    @rule(dry_run=st.booleans())
    def gc(self, dry_run):
        counts = self.store.cleanup.run(CALLERS[None], dry_run=dry_run)
        cutoff = self.now - PURGE_AFTER_DAYS * DAY
        due = [each for each in self.records if not each.purged and each.deleted_at and each.deleted_at <= cutoff]
        assert counts["purged_artifacts"] == len(due)
        for record in [] if dry_run else due:
            record.purged = True

    @rule()
    def reopen(self):
        self.store.close()
        self.store = Store.open(self.settings)

    # What must then be true.

    @invariant()
    def each_caller_lists_what_it_may_see(self):
        for name, caller in CALLERS.items():
            seen = [each for each in reversed(self.records) if self.sees(name, each)]
            listed = self.store.listing.page(caller, Filter(deleted="include")).items
            assert [(each.id, each.deleted_at) for each in listed] == [(each.id, each.deleted_at) for each in seen]
            for summary, record in zip(self.store.artifacts.summaries(caller, listed), seen, strict=True):
                visible = [thread for thread in record.threads if name in (None, self.owners[thread])]
                assert [binding.place.thread_id for binding in summary.bindings] == visible
            for thread in (thread for thread, owner in self.owners.items() if name in (None, owner)):
                listed = self.store.listing.page(caller, Filter(place=Place(thread_id=thread))).items
                assert [each.id for each in listed] == [
                    each.id for each in seen if thread in each.threads and not each.deleted_at
                ]

    @invariant()
    def every_version_has_its_bytes_for_those_who_may_read_it(self):
        for record in self.records:
            for name, caller in CALLERS.items():
                objections = self.objections(name, to=record, live=True)
                for version_id, content in [(None, [*record.versions.values()][-1]), *record.versions.items()]:
                    arguments = (caller, record.id, version_id)
                    if opened := self.attempt(objections, lambda given=arguments: self.store.artifacts.open(*given)):
                        assert opened[1].read() == CONTENTS[content]

    @invariant()
    def the_quota_counts_distinct_live_bytes(self):
        assert self.store.workspaces.get(CALLERS[None]).used_bytes == self.used()

    @invariant()
    def the_disk_holds_no_more_than_can_be_restored(self):
        assert blob_count(self.store) == sum(len(CONTENTS[each]) > 65_536 for each in self.held(deleted=True))


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_the_store_agrees_with_the_model(request):
    examples, steps = (400, 60) if request.config.getoption("--long") else (20, 40)
    run_state_machine_as_test(Machine, settings=settings(max_examples=examples, stateful_step_count=steps))
