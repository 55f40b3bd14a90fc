import json


def test_cells_and_outputs_without_base64(files):
    outputs = [
        {"output_type": "stream", "text": ["10%\r100%\n", "done\n"]},
        {"output_type": "display_data", "data": {"image/png": "A" * 500}},
        {"output_type": "error", "ename": "KeyError", "traceback": ["\x1b[31mKeyError\x1b[0m: 'x'"]},
    ]
    cells = [
        {"cell_type": "markdown", "source": ["# Title\n", f"![](data:image/png;base64,{'A' * 500})"]},
        {"cell_type": "code", "source": "# comment\nrun()", "outputs": outputs},
    ]
    data = json.dumps({"cells": cells, "metadata": {"language_info": {"name": "python"}}})
    assert files.text("a.ipynb", data).split("\n\n") == [
        "# Title\n![](data:image/png;base64,…)",
        "```python\n# comment\nrun()\n```",
        "Output:\n```\n100%\ndone\n```",
        "[Output: image/png]",
        "Output:\n```\nKeyError: 'x'\n```",
        "",
    ]
    assert files.summary("a.ipynb", data)["outline"] == ["Title"]


def test_broken_notebooks(files):
    assert "line 2" in files.failure("a.ipynb", '{"cells":\n[').message
    assert "mislabelled" in files.failure("a.ipynb", "[1]").message
    assert "ARTIFACT_MCP_MAX_JSON_DEPTH" in files.failure("a.ipynb", "[" * 100_000).message
