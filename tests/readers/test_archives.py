"""Models, patches and matrices in gzip, tar and zip files."""

import gzip
import io
import itertools
import json
import math
import random
import stat
import tarfile
import zipfile
from pathlib import Path

import openpyxl
import pytest

import polestat as ps
from polestat._cli import main
from polestat._readers.models import archives, files, sources

EXAMPLES = Path(__file__).parents[2] / "examples"
CARD, TABLE, WORKSPACE, PATCHSET = (
    (EXAMPLES / name).read_bytes()
    for name in ("card.txt", "channels.csv", "background.json", "signals.json")
)
RECORD = {
    "./record/README.md": b"# Use\nimax is the number of bins\n",
    "./record/BkgOnly.json": WORKSPACE,
    "./record/._BkgOnly.json": WORKSPACE,
    "./record/patchset.json": PATCHSET,
    "./record/matrix.csv": b"1,0\n0,1\n",
    "./record/figure.png": b"\x89PNG\0\0\xff",
}
KINDS = ("tar.gz", "tar", "zip")


def packed(folder, kind, members, name="record"):
    path = folder / f"{name}.{kind}"
    if kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for member, content in members.items():
                archive.writestr(member, content)
        return str(path)
    with tarfile.open(path, "w:gz" if kind == "tar.gz" else "w") as archive:
        for member, content in members.items():
            entry = tarfile.TarInfo(member)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return str(path)


@pytest.fixture(scope="module")
def patched():
    return ps.read_model(EXAMPLES / "background.json", patch=(EXAMPLES / "signals.json", "m300"))


@pytest.mark.parametrize("name", ["card.txt", "channels.csv"])
def test_gzip_is_told_by_its_content(tmp_path, name):
    (tmp_path / "model").write_bytes(gzip.compress((EXAMPLES / name).read_bytes()))
    assert ps.read_model(tmp_path / "model") == ps.read_model(EXAMPLES / name)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("model", "patch"),
    [
        ("#record/BkgOnly.json", "#./record/patchset.json"),
        ("#BkgOnly.json", "#patchset.json"),
        ("", ""),
    ],
)
def test_a_workspace_and_its_patchset(tmp_path, patched, kind, model, patch):
    path = packed(tmp_path, kind, RECORD)
    assert ps.read_model(path + model, patch=(path + patch, "m300")) == patched
    assert [x.name for x in tmp_path.iterdir()] == [f"record.{kind}"]


def test_a_member_may_be_packed_itself(tmp_path, patched):
    members = {"a.json.gz": gzip.compress(WORKSPACE), "b.json.gz": gzip.compress(PATCHSET)}
    path = packed(tmp_path, "zip", members)
    assert ps.read_model(path, patch=(f"{path}#b.json.gz", "m300")) == patched


def test_a_workbook_is_no_archive_but_may_lie_in_one(tmp_path):
    book = openpyxl.Workbook()
    for row in (["observed", "background"], [3, 2.5]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    path = packed(tmp_path, "zip", {"a.xlsx": (tmp_path / "a.xlsx").read_bytes()})
    assert ps.read_model(path) == ps.read_model(tmp_path / "a.xlsx")


@pytest.mark.parametrize(
    ("patch", "rows"), [("#patchset.json#m300", 1), ("#patchset.json", 4), ("", 4)]
)
def test_the_command_takes_one_patch_or_all(tmp_path, capsys, patch, rows):
    path = packed(tmp_path, "tar.gz", RECORD)
    options = ["--method", "cls-asymptotic", "--format", "csv"]
    assert main(["interval", "--model", path, "--patch", path + patch, *options]) == 0
    assert len(capsys.readouterr().out.splitlines()) == rows + 1


@pytest.mark.parametrize("kind", KINDS)
def test_a_glob_matches_members(tmp_path, kind):
    path = packed(tmp_path, kind, {"cards/m100.txt": CARD, "cards/m20.txt": CARD, "a.csv": TABLE})
    expected = [f"{path}#cards/m20.txt", f"{path}#cards/m100.txt"]
    assert files.expanded([f"{path}#m*.txt"]) == expected
    assert files.expanded([f"{tmp_path}/*.{kind}#cards/m*"]) == expected
    assert not ps.batch_models(f"{path}#m*.txt", method="cls-asymptotic").errors


def test_a_file_beside_a_member_is_in_the_same_archive(tmp_path):
    members = {"a/card.txt": CARD, "a/x": b"1", "y": b"2", "b/a/z": b"3"}
    card = files.read_file(packed(tmp_path, "tar.gz", members) + "#card.txt", 1000)[0]
    assert [files.read_file(files.beside(card, name), 9)[1] for name in ("x", "../y")] == [
        b"1",
        b"2",
    ]
    for name in ("z", str(EXAMPLES / "card.txt"), "../../record.tar.gz"):
        with pytest.raises(ValueError, match="the archive has no file"):
            files.read_file(files.beside(card, name), 1000)


def test_a_name_on_the_disk_may_have_the_sign(tmp_path):
    (tmp_path / "run#2.txt").write_bytes(CARD)
    path = packed(tmp_path, "zip", {"card.txt": CARD}, "run#3")
    assert ps.read_model(tmp_path / "run#2.txt") == ps.read_model(f"{path}#card.txt")


def test_a_changed_archive_is_read_anew(tmp_path):
    models = [ps.read_model(packed(tmp_path, "tar", {"a.txt": x})) for x in (CARD, TABLE)]
    assert models[0] != models[1]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("members", "member", "message"),
    [
        ({"a/m.txt": CARD, "b.csv": TABLE, "c": b""}, "", "more than one model: a/m.txt, b.csv;"),
        (
            {"notes.txt": b"nothing", "b": b""},
            "",
            "no model was found in the archive, which holds notes.txt",
        ),
        ({"a.txt": CARD}, "#b.txt", "has no file 'b.txt'; it holds a.txt"),
        ({"a/m.txt": CARD, "b/m.txt": CARD}, "#m.txt", "could be any of a/m.txt, b/m.txt"),
        ({"a.zip": b"PK\x03\x04"}, "#a.zip", "an archive within an archive"),
    ],
)
def test_what_is_not_one_model_is_listed(tmp_path, kind, members, member, message):
    with pytest.raises(ValueError, match=message):
        ps.read_model(packed(tmp_path, kind, members) + member)


def test_a_plain_file_has_no_members():
    with pytest.raises(ValueError, match="is no zip or tar archive"):
        ps.read_model(f"{EXAMPLES}/card.txt#a")


def with_links(folder, kind):
    """A scan on the disk and in an archive. The rate of the signal tells its cards apart."""
    scan = folder / "scan"
    for name, rate in (("real/m1.txt", 1), ("store/a.txt", 2), ("store/b/m5.txt", 5)):
        (scan / name).parent.mkdir(parents=True, exist_ok=True)
        (scan / name).write_text(f"observation 0\nbin a a\nprocess s b\nprocess 0 1\nrate {rate} 1")
    (scan / "real/m4.txt").hardlink_to(scan / "real/m1.txt")
    links = {"real/m2.txt": "../store/a.txt", "real/m3.txt": "m2.txt", "linked": "store/b"}
    links |= {"real/m6.txt": "../linked/../a.txt", "store/circle": "circle", "store/top": ".."}
    for name, target in links.items():
        (scan / name).symlink_to(target)
    path = folder / f"scan.{kind}"
    if kind != "zip":
        with tarfile.open(path, "w:gz" if kind == "tar.gz" else "w") as archive:
            archive.add(scan, ".")
        return scan, path
    with zipfile.ZipFile(path, "w") as archive:
        for name in ("real/m1.txt", "real/m4.txt", "store/a.txt", "store/b/m5.txt"):
            archive.write(scan / name, name)
        for name, target in links.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = stat.S_IFLNK << 16
            archive.writestr(entry, target)
    return scan, path


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("pattern", "rates"), [("real/m*.txt", [1, 2, 2, 1, 2]), ("link*/m*.txt", [5])]
)
def test_a_glob_follows_links_as_on_the_disk(tmp_path, kind, pattern, rates):
    scan, path = with_links(tmp_path, kind)
    on_disk, table = (
        ps.batch_models(f"{start}{pattern}", method="cls") for start in (f"{scan}/", f"{path}#")
    )
    assert table.upper.tolist() == on_disk.upper.tolist()
    assert table.upper * rates == pytest.approx(math.log(10), rel=1e-5)


def test_a_link_to_a_folder_doubles_no_card_and_leads_to_its_real_neighbours(tmp_path):
    _, path = with_links(tmp_path, "tar")
    assert files.expanded([f"{path}#m5*"]) == [f"{path}#store/b/m5.txt"]
    card = files.read_file(f"{path}#linked/m5.txt", 1000)[0]
    assert files.read_file(files.beside(card, "../a.txt"), 1000)[1].endswith(b"rate 2 1")


@pytest.mark.parametrize(
    ("kind", "target"),
    [
        *((tarfile.SYMTYPE, x) for x in ("../m1.txt", "/m1.txt", "missing.txt", "m2.txt")),
        *((x, str(EXAMPLES / "card.txt")) for x in (tarfile.SYMTYPE, tarfile.LNKTYPE)),
    ],
)
def test_a_link_to_nothing_in_the_archive_is_a_bad_row(tmp_path, kind, target):
    path = packed(tmp_path, "tar", {"m1.txt": CARD})
    with tarfile.open(path, "a") as archive:
        link = tarfile.TarInfo("m2.txt")
        link.type, link.linkname = kind, target
        archive.addfile(link)
    table = ps.batch_models(f"{path}#m*.txt", method="profile")
    assert (len(table), list(table.errors)) == (2, [1])
    assert "link" in table.errors[1].removeprefix(path)
    assert ps.read_model(path) == ps.read_model(EXAMPLES / "card.txt")


@pytest.mark.parametrize("streams", [1, 3])
def test_members_of_a_large_tar_gz_are_read_in_any_order(tmp_path, streams):
    generator = random.Random(1)
    sizes = [0, 1, archives._BLOCK - 2048, *generator.sample(range(3 * archives._BLOCK), 6)]
    members = {f"f{i}": generator.randbytes(n // 2).ljust(n) for i, n in enumerate(sizes)}
    tar = Path(packed(tmp_path, "tar", members)).read_bytes()
    ends = [0, archives._BLOCK, 1_000_001][:streams]
    parts = [tar[start:end] for start, end in itertools.pairwise([*ends, len(tar)])]
    (tmp_path / "a.tgz").write_bytes(b"".join(gzip.compress(x, 1) + bytes(5) for x in parts))
    for name in generator.sample(list(members), len(members)):
        assert files.read_file(f"{tmp_path}/a.tgz#{name}", 10**7)[1] == members[name]


@pytest.mark.parametrize("run", ["scan", "study"])
def test_the_reads_of_an_archive_do_not_grow_with_a_scan(tmp_path, monkeypatch, run):
    def reads(count):
        patchset = json.loads(PATCHSET)
        patchset["patches"] = patchset["patches"][:count]
        members = {"b.json": WORKSPACE, "s.json": json.dumps(patchset).encode()}
        path, seen, whole = packed(tmp_path, "tar.gz", members), [], files._whole
        with monkeypatch.context() as patch:
            patch.setattr(files, "_whole", lambda *given: seen.append(1) or whole(*given))
            if run == "scan":
                limits = ps.batch_models(path, patches=path, method="profile", threads=1).upper
            else:
                study = {"model": path, "patch": path, "method": "profile"}
                limits = ps.run_study(study).columns["upper"]
        assert len(set(limits)) == count
        return len(seen)

    assert reads(2) == reads(4)


@pytest.mark.parametrize("kind", ["gz", "tar.gz", "zip"])
def test_damage_is_an_error_or_changes_nothing(tmp_path, kind):
    whole = gzip.compress(CARD)
    if kind != "gz":
        whole = Path(packed(tmp_path, kind, {"card.txt": CARD})).read_bytes()
    expected, refused = ps.read_model(EXAMPLES / "card.txt"), 0
    for i in (places := range(0, len(whole), 4)):
        for damaged in (whole[:i], whole[:i] + bytes([whole[i] ^ 0x55]) + whole[i + 1 :]):
            (tmp_path / "damaged").write_bytes(damaged)
            try:
                assert ps.read_model(tmp_path / "damaged") == expected
            except ValueError:
                refused += 1
    assert refused > 1.5 * len(places)


@pytest.mark.parametrize("kind", ["gz", *KINDS])
def test_the_limit_on_a_file_applies_to_what_is_unpacked(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(sources, "MOST_WORKSPACE_BYTES", 100_000)
    large = CARD + b"\n" * 100_000
    (tmp_path / "a.gz").write_bytes(gzip.compress(large))
    path = tmp_path / "a.gz" if kind == "gz" else packed(tmp_path, kind, {"a.txt": large})
    with pytest.raises(ValueError, match="more than 100,000 bytes when unpacked"):
        ps.read_model(path)


@pytest.mark.parametrize(
    ("kind", "limit", "message"),
    [
        *((x, "MOST_MEMBERS", "20 members") for x in KINDS),
        ("tar.gz", "MOST_UNPACKED_BYTES", "20 bytes"),
    ],
)
def test_the_limits_on_an_archive(tmp_path, monkeypatch, kind, limit, message):
    monkeypatch.setattr(archives, limit, 20)
    with pytest.raises(ValueError, match=message):
        ps.read_model(packed(tmp_path, kind, {f"{limit}{i}": b"ab" for i in range(21)}))


def test_a_header_is_not_read_at_the_size_that_it_claims(tmp_path):
    with pytest.raises(ValueError, match="a header claims"):
        ps.read_model(packed(tmp_path, "tar.gz", {"a" * 100_000: CARD}))


def test_a_method_without_bounds_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("card.txt", CARD)
    with pytest.raises(ValueError, match="unpack it first"):
        ps.read_model(tmp_path / "a.zip")
