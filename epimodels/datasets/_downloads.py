"""Find a publisher's file: in the folder that `EPIMODELS_DATA` names, or else in the cache."""

import hashlib
import os
import sys
from pathlib import Path

from epimodels.datasets import _published
from epimodels.datasets._published import File

VARIABLE = "EPIMODELS_DATA"
TIMEOUT_SECONDS = 30


class DownloadError(OSError):
    """A data set's file cannot be had. The message says what to do."""


def locate(file: File) -> Path:
    """The path of a checked copy. A folder of the user's own is only ever read."""
    if (folder := _named_folder()) is None:
        return _download(file, _cache())
    if not _is_intact(path := folder / file.name, file):
        is_there = path.is_file()
        raise DownloadError(
            f"{VARIABLE} names {folder}, where {file.name} is "
            f"{'damaged or edited' if is_there else 'absent'}. Run `epimodels datasets fetch"
            f"{' --overwrite' * is_there}` while online, or unset {VARIABLE}."
        )
    return path


def fill(folder: str | os.PathLike[str] | None, *, overwrite: bool) -> Path:
    own = _named_folder() if folder is None else Path(folder).expanduser()
    folder = own or _cache()
    for file in _published.ALL:
        path = folder / file.name
        if own and not overwrite and path.exists() and not _is_intact(path, file):
            raise DownloadError(f"{path} is not the publisher's file; overwrite=True replaces it.")
        _download(file, folder)
    return folder


def _named_folder() -> Path | None:
    return Path(name).expanduser() if (name := os.environ.get(VARIABLE)) else None


def _cache() -> Path:
    import pooch

    return Path(pooch.os_cache("epimodels")) / "data"


def _is_intact(path: Path, file: File) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest() == file.sha256


def _download(file: File, folder: Path) -> Path:
    """Pooch checks a download under a temporary name, so a failure leaves nothing behind."""
    if _is_intact(path := folder / file.name, file):
        return path
    import pooch
    from requests import HTTPError, RequestException

    download = pooch.HTTPDownloader(timeout=TIMEOUT_SECONDS)
    print(f"Downloading {file.name} to {folder}", file=sys.stderr)
    logger = pooch.get_logger()
    was_disabled, logger.disabled = logger.disabled, True
    try:
        pooch.retrieve(file.url, f"sha256:{file.sha256}", file.name, folder, downloader=download)
    except HTTPError as error:
        problem = f"the server answered {str(error).partition(' for url')[0]}. Try again later"
    except RequestException:
        problem = "there was no answer, or it was cut off. Check the connection and try again"
    except ValueError:
        problem = (
            "what arrived has the wrong checksum, and was discarded. Log in to the network if it "
            "asks you to, and try again"
        )
    except OSError as error:
        raise DownloadError(
            f"Cannot write {file.name} in {folder} ({error.strerror or error}). Run `epimodels "
            f"datasets fetch FOLDER` with a folder that you can write, and set {VARIABLE} to it."
        ) from error
    else:
        # A temporary file is private, and a class may share this folder.
        path.chmod(0o644)
        return path
    finally:
        logger.disabled = was_disabled
    raise DownloadError(
        f"Could not download {file.url}: {problem}. Or run `epimodels datasets fetch FOLDER` on "
        f"another computer, copy that folder here, and set {VARIABLE} to it. The simulated "
        "examples need no network."
    )
