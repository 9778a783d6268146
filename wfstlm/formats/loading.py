"""Opens a model of any format, which it tells from the content."""

from wfstlm._runtime.files import PathLike, name_of, opened, reading, split_fragment
from wfstlm.errors import InputError
from wfstlm.formats import container, wlm
from wfstlm.formats.model_parts import StoredModel
from wfstlm.formats.read_options import ReadOptions


def read_model(
    path: PathLike, options: ReadOptions
) -> tuple[StoredModel, container.Checksums | None]:
    """The model, and the checksums of its file if they are still to be verified."""
    path, rule = split_fragment(path)
    with opened(path) as file, reading(file) as stream:
        name = name_of(file)
        if not file.head:
            raise InputError(f"{name}: the file is empty; build or copy it again")
        if rule is None and file.head.startswith(container.MAGIC):
            options.refuse_token_type(name)
            return wlm.read(stream, name)
        from wfstlm.formats import foreign  # Importing it takes longer than opening a .wlm file.

        return foreign.read(file, rule, options), None
