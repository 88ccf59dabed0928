"""The sidebar as text. The bpy module has no window, so the panels draw on a layout that records them."""

from types import SimpleNamespace

import bpy

from polymerge.polymerge_addon import panels, status

OWN = ("step", "summary", "bl_label")


class Layout:
    def __init__(self, lines):
        self.lines = lines

    def label(self, text="", **_):
        self.lines.append(text)

    def operator(self, name, *_, text=None, **__):
        self.lines.append(f"[{text or name}]")
        return SimpleNamespace()

    def prop(self, owner, name, **_):
        self.lines.append(f"<{name}={getattr(owner, name)}>")

    def panel(self, *_, **__):
        return self, self

    operator_menu_enum, panel_prop = operator, panel

    def template_list(self, _, __, owner, name, *___, **____):
        self.lines += [item.name for item in getattr(owner, name)]

    def __getattr__(self, name):
        assert name in bpy.types.UILayout.bl_rna.functions, name
        return lambda *_, **__: self


class Context:
    region, screen = SimpleNamespace(width=4000), SimpleNamespace(is_animation_playing=False)
    preferences = SimpleNamespace(system=SimpleNamespace(ui_scale=1))

    def __getattr__(self, name):
        return getattr(bpy.context, name)


def drawn(name):
    """The lines of the panel whose class has this name, with every fold open."""
    status.refresh()
    panel, lines = getattr(panels, name), []
    methods = {
        key: value for base in panel.__mro__[::-1] for key, value in vars(base).items() if "draw" in key or key in OWN
    }
    type(name, (), {**methods, "layout": Layout(lines)})().draw(Context())
    return lines
