"""List an OPC UA server's variables, as tags."""

from collections import deque
from typing import Any, NamedTuple

from asyncua import ua

from controller.model.plc import Plc
from controller.plc.identity import load_identity
from controller.plc.opcua.channel import Channel
from controller.plc.opcua.transport import OpcUa
from controller.plc.transport import Description, Value

MOST_NODES = 5_000
_MOST_ELEMENTS = 64  # of one array; a longer one is a buffer, not a row of pumps


class Variable(NamedTuple):
    namespace: str
    tag: str
    type: str
    value: Any
    status: str
    writable: bool

    @property
    def shown(self) -> str:
        return Value(self.value, self.status).shown


async def browse(plc: Plc, match: str) -> tuple[list[Variable], bool]:
    """The variables outside the standard namespace whose tag holds `match`, and whether that is all of them."""
    transport = OpcUa(plc, load_identity(plc))
    try:
        await transport.open()
        nodes, whole = await _walk(transport.session.channel, match)
        descriptions = await transport.describe([node.to_string() for node in nodes])
    finally:
        await transport.close()
    variables = []
    for node, description in zip(nodes, descriptions, strict=True):
        index = node.NamespaceIndex
        namespace = transport.namespaces[index] if index < len(transport.namespaces) else ""
        variables += _with_elements(namespace, node.to_string().removeprefix(f"ns={index};"), description)
    return variables, whole


def _with_elements(namespace: str, tag: str, description: Description) -> list[Variable]:
    value, kind = description.value, description.type
    whole = Variable(namespace, tag, kind, value.raw, value.status, description.writable)
    elements = value.raw[:_MOST_ELEMENTS] if isinstance(value.raw, list) else []
    kind = kind.removesuffix("[]")
    return [whole, *(whole._replace(tag=f"{tag};index={i}", type=kind, value=raw) for i, raw in enumerate(elements))]


async def _walk(channel: Channel, match: str) -> tuple[list[ua.NodeId], bool]:
    waiting = deque([channel.nodes.objects.nodeid])
    seen, variables = set(waiting), []
    while waiting and len(seen) < MOST_NODES * (20 if match else 1):
        async with channel.request(3):
            children = await channel.get_node(waiting.popleft()).get_children_descriptions()
        for child in children:
            node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
            if node.NamespaceIndex and node not in seen:
                seen.add(node)
                waiting.append(node)
                if child.NodeClass == ua.NodeClass.Variable and match.casefold() in node.to_string().casefold():
                    variables.append(node)
    return variables, not waiting
