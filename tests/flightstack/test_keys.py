"""Who may change the keys, and which images may fly."""

import os
import re

import pytest

from flightstack import InputError, _keys
from tests.support import ROOT, fly, mission_file, run


@pytest.fixture
def folder(tmp_path):
    _keys.generate(tmp_path / "keys")
    return tmp_path / "keys"


@pytest.mark.parametrize(("mode", "accepted"), [(0o644, True), (0o646, False), (0o666, False)])
def test_a_public_key_that_others_can_change_is_refused(folder, mode, accepted):
    (folder / "image.pub").chmod(mode)
    if accepted:
        assert len(_keys.read_key(folder, _keys.IMAGE_PUBLIC)) == 32
    else:
        with pytest.raises(InputError, match=r"image\.pub: other users can change this key; run `chmod go-w`"):
            _keys.read_key(folder, _keys.IMAGE_PUBLIC)


@pytest.mark.parametrize("through_a_link", [False, True])
def test_a_folder_in_which_others_can_replace_a_key_is_refused(tmp_path, folder, through_a_link):
    (tmp_path / "image.pub").symlink_to(folder / "image.pub")
    folder.chmod(0o777)
    with pytest.raises(InputError, match="other users can replace the keys in this folder"):
        _keys.read_key(tmp_path if through_a_link else folder, _keys.IMAGE_PUBLIC)
    folder.chmod(0o1777)
    assert _keys.read_key(tmp_path if through_a_link else folder, _keys.IMAGE_PUBLIC)


def test_sharing_leaves_the_signing_key_behind_and_overwrites_none(tmp_path, folder):
    for _ in range(2):
        assert run("keygen", "--keys", folder, "--if-missing", "--share", tmp_path / "shared").returncode == 0
    assert sorted(os.listdir(tmp_path / "shared")) == ["image.pub", "route.key"]
    other = run("keygen", "--keys", tmp_path / "other", "--share", tmp_path / "shared")
    assert (other.returncode, "holds another key" in other.stderr) == (2, True)
    assert _keys.read_key(tmp_path / "shared", _keys.ROUTE) == _keys.read_key(folder, _keys.ROUTE)


def test_an_older_signed_image_cannot_stand_in_for_the_pinned_one(tmp_path, folder):
    digests = []
    for name in ("old", "new"):
        (tmp_path / "mine.py").write_text((ROOT / "examples/pid.py").read_text() + f"# {name}\n")
        built = run("image", "build", tmp_path / "mine.py", "--keys", folder, "--out", tmp_path / name)
        digests += re.findall(r"--pin-image (\w+)", built.stdout)
    old, new = digests
    flight = {"mission": mission_file(tmp_path, (0, 0, 2)), "keys": folder}
    assert fly(image=tmp_path / "new", pinned_images=["0" * 64, new.upper()], **flight)["outcome"] == "completed"
    with pytest.raises(InputError, match=f"old: is not an image that --pin-image lets fly; its digest is {old}"):
        fly(image=tmp_path / "old", pinned_images=[new], **flight)
    with pytest.raises(InputError, match="the default image: is not an image that --pin-image lets fly"):
        fly(pinned_images=[new], **flight)
    with pytest.raises(InputError, match="--pin-image: expected 64 hexadecimal digits"):
        fly(image=tmp_path / "new", pinned_images=[new[:8]], **flight)
