"""Send a model's class to worker processes with cloudpickle.

A worker cannot import a model that was defined in a script, a notebook or a `--models` file, so the
class's code has to travel with the job.
"""

import pickle
import threading
from uuid import uuid4
from weakref import WeakValueDictionary

import cloudpickle

from jels.errors import ModelError
from jels.modelling.pair import Pair

#: The models that this process holds, by token. Unpickling a class overwrites the attributes of a
#: copy that is already loaded, so a worker does it only once, and the sender never.
_LOADED: WeakValueDictionary[str, type[Pair]] = WeakValueDictionary()
_LOCK = threading.Lock()


class PickledModel:
    """A picklable snapshot of a model's class: its name if it can be imported, else its code."""

    def __init__(self, model: type[Pair]) -> None:
        self._name, self._token, self._pickling_error = model.__name__, uuid4().hex, ""
        _LOADED[self._token] = model
        for base in model.__mro__:
            # Pydantic keeps the local variables around a class, which would travel with it.
            if vars(base).get("__pydantic_complete__"):
                base.__pydantic_parent_namespace__ = None  # type: ignore[attr-defined]
        try:
            self._bytes: bytes = cloudpickle.dumps(model)
        except (pickle.PickleError, TypeError) as error:
            self._pickling_error = f"it uses something that cannot be sent ({error})"
            try:
                self._bytes = pickle.dumps(model)  # A worker may still have it by name.
            except (pickle.PickleError, AttributeError):
                self._bytes = b""

    def load(self) -> type[Pair]:
        """Return the class, or raise `ModelError` if this process cannot unpickle it."""
        with _LOCK:
            if (model := _LOADED.get(self._token)) is None:
                try:
                    model = _LOADED[self._token] = pickle.loads(self._bytes)
                except Exception as error:
                    cause = self._pickling_error or error
                    raise ModelError(
                        f"a worker cannot load the model {self._name}: {cause}. "
                        "Put the model in a module that the workers can import, with the same "
                        "Python and packages as here, or solve it without workers"
                    ) from None
            return model
