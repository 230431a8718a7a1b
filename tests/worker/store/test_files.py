"""Large values in a folder, in a bucket and in Redis: through every step at which a process can die."""

import io
import random
import secrets
import shutil
from contextlib import closing
from types import SimpleNamespace

import pytest

from benchmarks.running import files_in
from kernelqp.formats.structured import unpack
from kernelqp_worker.store.backups import Backups
from kernelqp_worker.store.faults import FileGone, FilesDown
from kernelqp_worker.store.files import BEING_WRITTEN, Files
from kernelqp_worker.store.jobs import Selection
from kernelqp_worker.store.link import BlockingLink
from kernelqp_worker.store.records import RELEASED
from tests.support.problems import SMALL
from tests.support.store import DONE, act_on_all, audited, create, field, finish, submission, with_jobs

LARGE = {"c": list(range(30_000)), "lower": 0}
RESULT = {"end": "completed", "status": "optimal", "milliseconds": 1, "result": random.Random(0).randbytes(450_000)}
on_a_folder = pytest.mark.parametrize("place", ["folder"], indirect=True)


class Died(BaseException):
    pass


@pytest.fixture(params=["folder", "bucket", "redis"])
def place(request, server, work, tmp_path, monkeypatch):
    """`names()` are the files that are there once every deletion has had its time. `work` learns the URL from Redis."""
    if request.param == "bucket":
        s3 = request.getfixturevalue("s3")
        for name, value in s3.environment.items():
            monkeypatch.setenv(name, value)
        others = s3.files()
        url, listed = s3.url, lambda: {key.rpartition("/")[2] for key in s3.files() - others}
    elif request.param == "folder":
        url, listed = str(tmp_path / "files"), lambda: files_in(tmp_path / "files")
    else:
        url, listed = None, lambda: {name.decode() for name in server.client.keys("kqp:file:*")}

    def names():
        for name in server.client.zrangebyscore("kqp:files", 0, 1e14):
            server.client.zadd("kqp:files", {name: 0})
        files.delete_discarded()
        return listed()

    with closing(BlockingLink(server.url)) as link:
        files = Files(link, url)
        yield SimpleNamespace(url=url, link=link, files=files, names=names)


def filed(work, share):
    return work.filed(share, share.claims[0], RESULT)


def result_of(server, job):
    async def read(jobs):
        return (await jobs.result(await jobs.record("job", "", job), trace=False)).data

    return with_jobs(server.url, read)


def let_uploads_lapse(server, work):
    server.client.zadd("kqp:uploads", dict.fromkeys(server.client.zrange("kqp:uploads", 0, -1), 0))
    work.sweep()


@pytest.mark.parametrize("keep_problem", [False, True])
def test_a_problem_and_its_result_come_back_whole_and_go_with_their_record(server, work, place, keep_problem):
    body = {"problem": {"c": list(range(700_000))}, "keep_problem": keep_problem}
    job = create(server, body, files_url=place.url).id
    share = work.loaded(work.claim())
    assert share.claims[0].payload == submission(body).payloads[0]
    finish(work, share, outcome=filed(work, share))
    assert (result_of(server, job), len(place.names())) == (RESULT["result"], 1 + keep_problem)
    assert server.client.exists(f"kqp:payload:{job}", f"kqp:result:{job}") == 0
    assert audited(server.client) > 450_000 + keep_problem * 5_600_000
    with_jobs(server.url, lambda jobs: jobs.sweep(None, 0))
    assert (place.names(), audited(server.client), server.client.exists("kqp:files", "kqp:drafts")) == (set(), 0, 0)


def test_the_items_of_a_large_batch_share_one_file_and_each_gets_its_own_part(server, work, place):
    create(server, {"problems": [{"c": [k + 0.5] * 500} for k in range(120)]}, files_url=place.url)
    assert len(place.names()) == 1
    first, second = work.claim(), work.claim()
    # What is given back leaves gaps in the queue.
    finish(work, first._replace(claims=first.claims[::3]), outcome=RELEASED)
    finish(work, first._replace(claims=first.claims[1::3] + first.claims[2::3]))
    finish(work, second, outcome=RELEASED)
    seen = 0
    while share := work.claim():
        for claim in (share := work.loaded(share)).claims:
            assert unpack(claim.payload)["given"]["c"][0] == int(claim.id.partition("-")[2]) + 0.5
        assert unpack(share.batch_payload).keys() == {"limits", "options"}
        seen += len(share.claims)
        finish(work, share)
    assert (seen, place.names()) == (120 - 33, set())


def test_a_batch_of_tiny_items_needs_no_file(server, work):
    create(server, {"problems": [SMALL] * 5000})
    assert (work.claim().has_files, server.client.keys("kqp:file*")) == (False, [])


@pytest.mark.parametrize("has_written", [False, True])
def test_an_api_that_dies_in_an_upload_leaves_neither_a_file_nor_a_charge(
    server, work, place, monkeypatch, has_written
):
    write = Files.write

    def dying(*arguments):
        if has_written:
            write(*arguments)
        raise Died

    monkeypatch.setattr(Files, "write", dying)
    with pytest.raises(Died):
        create(server, {"problems": [LARGE] * 3}, files_url=place.url)
    assert int(server.client.hget("kqp:totals", "bytes")) > 0
    assert place.names() or not has_written
    let_uploads_lapse(server, work)
    assert (audited(server.client), place.names(), work.claim()) == (0, set(), None)


def test_an_upload_that_ends_after_it_was_given_up_makes_no_record(server, work, place, monkeypatch):
    write = Files.write

    def late(*arguments):
        let_uploads_lapse(server, work)
        place.names()
        write(*arguments)

    monkeypatch.setattr(Files, "write", late)
    with pytest.raises(FilesDown):
        create(server, LARGE, files_url=place.url)
    assert (audited(server.client), place.names(), work.claim()) == (0, set(), None)


def test_a_result_counts_only_under_the_latest_lease_and_a_repeated_report_keeps_it(server, work, place):
    job, stale = create(server, LARGE, files_url=place.url).id, work.claim()
    late = filed(work, stale)
    work.sweep()
    assert (len(place.names()), filed(work, stale)) == (1, RELEASED)
    fresh = work.claim()
    outcome = filed(work, fresh)
    for share, its_outcome in ((stale, late), (fresh, outcome), (fresh, outcome), (stale, late)):
        finish(work, share, outcome=its_outcome)
    assert (place.names(), result_of(server, job)) == ({outcome["file"]}, RESULT["result"])


def test_a_result_whose_writing_a_failover_lost_is_solved_again(server, work, place):
    job, share = create(server, LARGE, files_url=place.url).id, work.claim()
    outcome = filed(work, share)
    server.client.zrem("kqp:files", outcome["file"])
    server.client.hset("kqp:drafts", outcome["file"], 200_000)
    finish(work, share, outcome=outcome)
    assert (field(server, job, "state"), len(place.names())) == ("queued", 1)


@pytest.mark.parametrize("place", ["folder", "bucket"], indirect=True)
def test_a_listing_finds_strays_and_spares_what_is_named_or_being_written_or_not_ours(server, work, place):
    create(server, LARGE, files_url=place.url)
    filed(work, work.claim())
    before = place.names()
    for name in (f"{secrets.token_hex(12)}.problem", "notes.txt"):
        place.files.place().write(name, io.BytesIO(b"x"), 1)
    place.files.delete_strays()
    assert (len(before), place.names()) == (2, before | {"notes.txt"})


@pytest.mark.parametrize("place", ["folder", "redis"], indirect=True)
def test_accounts_and_files_agree_with_the_records_whatever_happens(server, work, place):
    chance, shares = random.Random(2), []
    bodies = [LARGE, {"problem": LARGE, "keep_problem": True}, {"problem": LARGE, "variations": [{}] * 3}]
    for _ in range(200):
        match chance.choice(["create", "claim", "claim", "report", "report", "draft", "sweep", "act"]):
            case "create":
                create(server, chance.choice(bodies), files_url=place.url)
            case "claim":
                shares += filter(None, [work.claim()])
            case "report" if shares:
                share = chance.choice(shares[-2:])
                outcome = chance.choice([filed(work, share), DONE, RELEASED])
                finish(work, share._replace(claims=share.claims[:1]), outcome=outcome)
            case "draft" if shares:
                filed(work, shares[-1])
            case "sweep":
                work.sweep()
            case "act":
                which = Selection(chance.choice(["job", "batch"]), "", chance.choice(["running", "completed"]), [])
                act_on_all(server, chance.choice(["cancel", "remove"]), which)
        audited(server.client)
        assert set(place.files.known(BEING_WRITTEN)) <= place.names()
    for kind in ("job", "batch"):
        act_on_all(server, "remove", Selection(kind, "", None, []))
    assert (audited(server.client), place.names()) == (0, set())


@on_a_folder
def test_another_store_with_the_same_url_leaves_these_files_alone(server, work, place):
    create(server, LARGE, files_url=place.url)
    with closing(BlockingLink(server.url.removesuffix("0") + "1")) as link:
        other = Files(link, place.url)
        other.prepare()
        other.delete_strays()
    assert work.loaded(work.claim()).claims[0].payload == submission(LARGE).payloads[0]


@on_a_folder
def test_apis_with_disks_of_their_own_do_not_take_turns_and_a_wiped_redis_gets_a_new_folder(server, place, tmp_path):
    place.files.prepare()
    Files(place.link, str(tmp_path / "elsewhere")).prepare()
    with pytest.raises(FilesDown, match="must reach the same folder"):
        place.files.prepare()
    server.client.flushall()
    assert place.files.prepare() > 0


@on_a_folder
def test_another_disk_is_told_from_a_lost_file_and_a_moved_folder_is_followed(server, work, place, tmp_path):
    create(server, LARGE, files_url=place.url)
    share, elsewhere = work.claim(), Files(place.link, str(tmp_path / "elsewhere"))
    for action in (elsewhere.prepare, lambda: elsewhere.read(share.claims[0].payload)):
        with pytest.raises(FilesDown, match="does not hold this store's files"):
            action()
    assert not (tmp_path / "elsewhere").exists()
    shutil.move(place.url, tmp_path / "elsewhere")
    elsewhere.prepare()
    assert work.loaded(share).claims[0].payload == submission(LARGE).payloads[0]
    next((tmp_path / "elsewhere").glob("*/*.problem")).write_bytes(b"cut")
    with pytest.raises(FileGone):
        work.loaded(share)


@on_a_folder
def test_a_backup_gets_the_files_of_jobs_that_are_deleted_while_it_runs(server, work, place):
    create(server, LARGE, files_url=place.url)
    backups = Backups(place.link, place.url)
    with backups.holding_files():
        act_on_all(server, "remove", Selection("job", "", None, []))
        assert len(place.names()) == 1
        assert [b"".join(pieces) for _, pieces in backups.held_files()] == submission(LARGE).payloads
    assert place.names() == set()


@on_a_folder
def test_a_quota_counts_files_and_the_default_share_counts_each_pool_apart(server, work, place):
    def verdicts(**limits):
        found = [create(server, LARGE, files_url=place.url, **limits) for _ in range(3)]
        act_on_all(server, "remove", Selection("job", "", None, []))
        return [(each.verdict, each.limit) for each in found][1:]

    created = ("created", "")
    assert verdicts(room=100_000) == [created, created]
    assert verdicts(most_bytes=2_500_000) == [created, ("over-quota", "quota")]
    assert verdicts(file_room=5_000_000, most_percent=50) == [created, ("over-quota", "file_bytes:share")]
    assert verdicts(file_room=2_500_000) == [created, ("disk-full", "file_bytes")]


def test_a_large_value_that_format_2_kept_under_its_own_key_is_read_whole(server, work):
    job, payload = create(server).id, random.Random(1).randbytes(500_000)
    server.client.set(f"kqp:payload:{job}", payload)
    share = work.claim()
    assert (share.claims[0].payload, share.has_files) == (payload, False)
    finish(work, share, outcome=RESULT)
    assert result_of(server, job) == RESULT["result"]


def test_an_upload_that_format_2_left_open_is_given_up(server, work):
    name = "a" * 24
    server.client.mset({f"kqp:payload:{name}{item}": b"x" for item in ("", "-0", "-1")})
    server.client.zadd("kqp:uploads", {f"{name} ann 900 2": 0})
    for account in ("kqp:totals", "kqp:account:ann"):
        server.client.hset(account, "bytes", 900)
    work.sweep()
    assert (audited(server.client), server.client.keys("kqp:payload:*")) == (0, [])
