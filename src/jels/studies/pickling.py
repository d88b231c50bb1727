"""Sending a model to workers that cannot import it: one from a script, a notebook or `--models`."""

import pickle
import threading
from uuid import uuid4
from weakref import WeakValueDictionary

import cloudpickle

from jels.errors import ModelError
from jels.modelling.pair import Pair

# Opening a parcel rewrites its class, so a process does it once, and the sender never.
_AT_HAND: WeakValueDictionary[str, type[Pair]] = WeakValueDictionary()
_LOCK = threading.Lock()


class Parcel:
    """A model as it stands now: by name if it can be imported, else with its code."""

    def __init__(self, model: type[Pair]) -> None:
        self._name, self._token, self._obstacle = model.__name__, uuid4().hex, ""
        _AT_HAND[self._token] = model
        for base in model.__mro__:
            # Pydantic keeps the local variables around a class, which would travel with it.
            if vars(base).get("__pydantic_complete__"):
                base.__pydantic_parent_namespace__ = None  # type: ignore[attr-defined]
        try:
            self._bytes: bytes = cloudpickle.dumps(model)
        except (pickle.PickleError, TypeError) as error:
            self._obstacle = f"it uses something that cannot be sent ({error})"
            try:
                self._bytes = pickle.dumps(model)  # A worker may still have it by name.
            except (pickle.PickleError, AttributeError):
                self._bytes = b""

    def opened(self) -> type[Pair]:
        with _LOCK:
            if (model := _AT_HAND.get(self._token)) is None:
                try:
                    model = _AT_HAND[self._token] = pickle.loads(self._bytes)
                except Exception as error:
                    raise ModelError(
                        f"a worker cannot load the model {self._name}: {self._obstacle or error}. "
                        "Put the model in a module that the workers can import, with the same "
                        "Python and packages as here, or solve it without workers"
                    ) from None
            return model
