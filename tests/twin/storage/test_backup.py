"""Backups and restores: of bad files, and under kills."""

import io
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.twin.storage.support import differing, open_whole, unpack_release
from twin.cli import main
from twin.errors import InputError, NewerDataError, TemporaryError
from twin.storage import backup
from twin.storage.backup import back_up, restore


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
@pytest.mark.parametrize("what", ["upgrade", "backup", "restore"])
def test_a_kill_at_any_point_loses_nothing(tmp_path, what):
    command = [sys.executable, "-m", "tests.twin.storage.killing", what, tmp_path]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    *losses, killed = done.stdout.splitlines()
    assert losses == [] and int(killed) >= 10


class TestBadInput:
    @pytest.fixture
    def made(self, tmp_path):
        site, expected = unpack_release(tmp_path)
        back_up(site.data_dir, tmp_path / "saved")
        return SimpleNamespace(site=site, expected=expected, path=tmp_path / "saved")

    @pytest.mark.parametrize(
        "spoil",
        [
            lambda content: content[: len(content) // 2],
            lambda content: content[:50_000] + bytes([content[50_000] ^ 1]) + content[50_001:],
            lambda content: content.replace(b'"journal.sqlite"', b'"../rnal.sqlite"'),
            lambda content: b"no backup",
            lambda content: b"",
        ],
    )
    def test_a_damaged_backup_changes_nothing(self, made, spoil):
        made.path.write_bytes(spoil(made.path.read_bytes()))
        with pytest.raises(InputError, match="nothing was changed"):
            restore(made.site.data_dir, made.path)
        assert not [*made.site.data_dir.glob("re*")]
        assert differing(open_whole(made.site), made.expected) == []

    def test_one_from_a_newer_release_is_refused(self, made, monkeypatch):
        monkeypatch.setattr(backup, "VERSION", 0)
        with pytest.raises(NewerDataError):
            restore(made.site.data_dir, made.path)

    def test_any_tar_reads_it_and_it_may_be_compressed_afterwards(self, made):
        with (
            tarfile.open(made.path) as plain,
            tarfile.open(packed := f"{made.path}.gz", "w:gz") as out,
        ):
            for member in plain:
                out.addfile(member, io.BytesIO(plain.extractfile(member).read()))
        shutil.rmtree(made.site.data_dir)
        restore(made.site.data_dir, Path(packed))
        assert differing(open_whole(made.site), made.expected) == []

    def test_two_backups_do_not_write_one_file(self, made):
        scratch = backup._scratch(made.path.with_name(".saved.part"))
        with scratch, pytest.raises(TemporaryError, match="another backup"):
            back_up(made.site.data_dir, made.path)

    def test_a_damaged_journal_is_not_backed_up_over_a_good_backup(self, made):
        good = made.path.read_bytes()
        with (made.site.data_dir / "journal.sqlite").open("r+b") as file:
            file.seek(4096)
            file.write(bytes(8192))
        with pytest.raises(InputError, match=r"journal\.sqlite is damaged"):
            back_up(made.site.data_dir, made.path)
        assert made.path.read_bytes() == good

    @pytest.mark.parametrize(
        ("words", "free", "code", "message"),
        [
            (["backup", "site.toml", "--output", "saved"], 1e12, 2, "replace it with --force"),
            (["backup", "site.toml", "-o", "data/journal.sqlite", "--force"], 1e12, 2, "own files"),
            (["backup", "site.toml", "-o", "nowhere/x"], 1e12, 2, "a folder that exists"),
            (["backup", "site.toml", "-o", "new"], 5e7, 75, "50 MB free"),
            (["restore", "site.toml", "missing"], 1e12, 2, "no such file"),
            (["restore", "site.toml", "saved"], 1e12, 0, "what it held is in"),
        ],
    )
    def test_the_commands(self, made, monkeypatch, capsys, words, free, code, message):
        monkeypatch.chdir(made.path.parent)
        Path("town.inp").unlink()  # Neither needs the model.
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free))
        monkeypatch.setattr(sys, "argv", ["hydrotwin", *words])
        with pytest.raises(SystemExit) as ended:
            main()
        assert (ended.value.code, message in "".join(capsys.readouterr())) == (code, True)
