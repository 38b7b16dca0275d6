"""`plc.tags` and each pump's tags: whether they are well spelt for the protocol, and can do their jobs."""

import re
from collections.abc import Callable

from controller.config.keys.section import BadKeyError
from controller.model import registers
from controller.model.plc import Plc, Tag, split_element
from controller.model.registers import Register

_NODE_ID = re.compile(r"(ns=\d{1,4};|nsu=[^;]+;)?(i=\d{1,9}|s=.+|g=[-\da-fA-F]{36}|b=[\w+/=]+)")


def check_tags(plc: Plc) -> None:
    tags = plc.tags.every()
    if plc.protocol == "modbus":
        places = {tag: _register(tag) for tag in tags}
        _check_sharing(tags, lambda one, other: places[one].overlaps(places[other]))
    else:
        for tag in tags:
            _check_node(plc, tag)
        _check_sharing(tags, lambda one, other: plc.in_full(one.node) == plc.in_full(other.node))


def _check_node(plc: Plc, tag: Tag) -> None:
    if not (found := _NODE_ID.fullmatch(split_element(tag.node)[0])):
        problem = f'"{tag.node}" is not a NodeId. Write it like "s=R1.Level" or "ns=3;i=1001"'
        if tag.node.startswith((*registers.BIT_TABLES, *registers.WORD_TABLES)):
            problem += ', or for Modbus set plc.endpoint = "modbus://HOST:502"'
        raise BadKeyError(tag.key, problem)
    if not found[1] and not plc.namespace:
        raise BadKeyError("plc.namespace", f"{tag.key} needs it. `pump-mpc browse` lists the namespaces")


def _register(tag: Tag) -> Register:
    try:
        register = registers.parse(tag.node)
    except ValueError as error:
        raise BadKeyError(tag.key, str(error)) from None
    if tag.written and register.table not in registers.WRITABLE_TABLES:
        problem = "cannot be written over Modbus. Use a coil or a holding register"
    elif tag.written and register.shares_its_word:
        problem = "is one bit of a word, and writing it would undo the PLC's changes to the others"
        problem += ". Use a coil, or a holding register of its own"
    elif tag.holds != "flag" and register.kind == "bit":
        problem = "is one bit, and this must be a number. Use a register"
    elif tag.holds != "number" and register.is_scaled:
        problem = "is scaled, and this is no measurement. Remove the scale"
    else:
        return register
    raise BadKeyError(tag.key, f'"{tag.node}" {problem}')


def _check_sharing(tags: list[Tag], overlap: Callable[[Tag, Tag], bool]) -> None:
    for tag in tags:
        for other in tags:
            if tag.clashes_with(other) and overlap(tag, other):
                sharing = "is the same tag" if other.node == tag.node else f'"{other.node}" is at the same address'
                raise BadKeyError(tag.key, f"{other.key} {sharing}. Give each its own")
