import ast
import graphlib
from pathlib import Path

import ddsindy


def test_no_modules_import_each_other_in_a_circle():
    imports = {path.stem: {node.module for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
                           if isinstance(node, ast.ImportFrom) and node.level == 1 and node.module}
               for path in Path(ddsindy.__file__).parent.glob("*.py")}
    order = list(graphlib.TopologicalSorter(imports).static_order())
    assert order.index("_results") < order.index("_model") < order.index("_fit")
