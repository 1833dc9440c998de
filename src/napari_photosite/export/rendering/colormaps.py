"""napari's common colormaps by name, for rendering where napari is not imported."""

import numpy as np
from numpy.typing import NDArray

# Evenly spaced stops, close enough to stay within 3 in 255 of napari's own tables.
_STOPS = {
    "gray": "000000 ffffff",
    "gray_r": "ffffff 000000",
    "red": "000000 ff0000",
    "green": "000000 00ff00",
    "blue": "000000 0000ff",
    "cyan": "000000 00ffff",
    "magenta": "000000 ff00ff",
    "yellow": "000000 ffff00",
    "viridis": """
        440154 470d60 48186a 482374 472d7b 453681 424086 3f4989 3b528b 375a8d 33638d 2f6a8e 2c728e
        297a8e 26818e 23898e 21908c 1f988b 1f9f88 21a685 28ae80 31b57b 3ebc74 4cc26c 5dc963 6ece58
        82d34c 96d83f abdc32 c0df24 d5e21a eae51a fde725
    """,
    "magma": """
        000004 030311 0a0822 130d33 1d1146 28115a 36106a 430f76 50127c 5d177f 691c81 762181 822681
        8f2a81 9c2e7f a9327d b63779 c33b75 cf4170 db486a e65163 ee5c5e f5695c f9785d fb8761 fd9668
        fea571 feb47b fec387 fed194 fde0a2 fceeb0 fcfdbf
    """,
    "inferno": """
        000004 040312 0b0724 150b37 210c4a 2e0a5a 3c0965 4a0c6b 57106d 63146e 70196e 7d1e6d 89226a
        962766 a32b61 af315c bb3755 c63e4d d14644 db4f3b e35932 eb6528 f1711e f67f14 f98d0a fb9c06
        fcab0f fbba1f f9ca32 f5d949 f2e865 f3f586 fcffa4
    """,
    "plasma": """
        0d0887 1c068d 270592 310596 3b049a 44039e 4c02a1 5502a4 5d01a6 6600a7 6e00a8 7601a8 7e03a8
        8606a6 8d0ba4 9511a2 9c179e a31d9a a92396 af2991 b52f8c bb3587 c13b82 c6417d cb4778 d04d73
        d5536f d9596a dd5f65 e26561 e66c5c e97258 ed7953 f07f4f f3864a f68d45 f89441 fa9c3c fba338
        fdab33 fdb32f febb2b fdc328 fccc26 fbd524 f9dd25 f6e626 f3f027 f0f921
    """,
    "cividis": """
        00224e 002554 00285b 002b62 002e6a 003070 043371 113570 1a386f 213b6e 273e6e 2d416d 32436d
        36466c 3b496c 3f4c6c 434e6c 47516c 4b546c 4f576c 52596d 565c6d 5a5f6e 5d626e 61656f 646770
        686a71 6b6d72 6f7073 727374 757676 797877 7c7b78 807e78 848179 878478 8b8778 8f8a78 938d78
        979077 9b9376 9f9676 a39a75 a79d74 aba072 afa371 b3a670 b7aa6e bbad6c bfb06b c3b469 c8b766
        ccba64 d0be61 d4c15f d9c55c ddc958 e1cc55 e6d051 ead44c efd748 f4db42 f8df3c fde334 fee838
    """,
    "turbo": """
        30123b 392a73 4040a1 4456c7 466be3 467ff6 4293ff 37a7fa 29bbec 1dcdd8 18dcc3 1ee8b0 31f299
        4cf97e 6bfd64 8aff4d a3fd3c b8f735 cced34 dee037 edd03a f8c03a fdae35 fe982c fb8022 f56817
        ec520f e04009 d23105 c02302 ac1701 950d01 7a0403
    """,
    "twilight": """
        e2d9e2 d6d7dd c2ced4 aac2cc 94b4c7 81a6c3 7296c1 6886be 6275ba 5f63b5 5e50ac 5d3da0 592a8f
        511b77 45135c 381145 301437 3a113a 4b1342 60184a 751e4f 882850 993550 a74550 b25752 bc6958
        c37d63 c89073 cca489 d2b6a3 d9c7bf dfd4d6 e2d9e2
    """,
    "twilight_shifted": """
        301437 391146 46145d 521c78 5a2b90 5d3ea1 5e51ad 5f64b5 6276bb 6887be 7397c1 82a7c3 95b5c7
        acc3cc c4cfd4 d7d7dd e2d9e2 ded3d4 d8c6bd d1b5a2 cca388 c78f72 c27b62 bb6858 b25652 a64450
        983450 872750 731e4f 5e174a 4a1342 3a113a 2f1436
    """,
    "hsv": """
        ff0000 ff1200 ff2300 ff3500 ff4700 ff5900 ff6a00 ff7c00 ff8e00 ff9f00 ffb100 ffc300 ffd500
        ffe600 fcf500 f4ff00 e2ff00 d1ff00 bfff00 adff00 9cff00 8aff00 78ff00 66ff00 55ff00 43ff00
        31ff00 20ff00 0eff00 04ff08 00ff16 00ff27 00ff39 00ff4b 00ff5c 00ff6e 00ff80 00ff92 00ffa3
        00ffb5 00ffc7 00ffd8 00ffea 00fffc 00f0ff 00dfff 00cdff 00bbff 00aaff 0098ff 0086ff 0074ff
        0063ff 0051ff 003fff 002dff 001cff 020cff 0800ff 1900ff 2b00ff 3d00ff 4f00ff 6000ff 7200ff
        8400ff 9500ff a700ff b900ff cb00ff dc00ff ee00ff fa00f9 ff00ed ff00db ff00c9 ff00b7 ff00a6
        ff0094 ff0082 ff0071 ff005f ff004d ff003b ff002a ff0018
    """,
}
NAMES = tuple(_STOPS)


def named_colors(name: str) -> NDArray[np.float64]:
    """Rows of r, g, b from 0 to 1."""
    if name not in _STOPS:
        raise ValueError(
            f"The colormap {name!r} is not built in. Use one of {', '.join(NAMES)}, or give its "
            "colours as an array."
        )
    return np.frombuffer(bytes.fromhex(_STOPS[name]), np.uint8).reshape(-1, 3) / 255
