"""Frames of RTCM 3, made up field by field."""

from tests.user.grids import crc


def frame(*fields):
    """Each field is a value and its width."""
    bits = "".join(f"{value % 2**width:0{width}b}" for value, width in fields)
    bits += "0" * (-len(bits) % 8)
    bits = f"{0xD3:08b}{len(bits) // 8:016b}{bits}"
    return int(f"{bits}{crc(bits):024b}", 2).to_bytes(len(bits) // 8 + 3)


def msm4(second, lock, more=0, kind=1074, phase=1000):
    """The first signal of satellite 1."""
    head = (kind, 12), (0, 12), (round(1000 * second), 30), (more, 1), (0, 18)
    masks = (1 << 63, 64), (1 << 30, 32), (1, 1)
    return frame(
        *head, *masks, (70, 8), (5, 10), (100, 15), (phase, 22), (lock, 4), (0, 1), (40, 6)
    )


def random_msm(kind, random, satellites=4, signals=(2, 10, 15, 23)):
    """Every field of every cell is random."""
    numbers = random.choice(10, satellites, replace=False).tolist()
    head = (kind, 12), (0, 12), (86_400_000, 30), (0, 19)
    masks = (sum(1 << 63 - i for i in numbers), 64), (sum(1 << 32 - i for i in signals), 32)
    cells = [(int(bit), 1) for bit in random.random(satellites * len(signals)) < 0.8]
    return frame(*head, *masks, *cells, *((int(byte), 8) for byte in random.integers(0, 250, 200)))


def random_ephemeris(kind, random, layout, widths):
    """Returns the frame. Its orbit is a possible one, and healthy."""
    fields = []
    for name in layout:
        width, scale, text = widths[name]
        value = int(random.integers(2**width))
        if "Message Number" in text:
            value = kind
        elif "A½" in text or "Semi-major" in text:
            value = round(5300 / scale)
        elif "ccentricity" in text or text.endswith(" e"):
            value %= 2**26
        elif "week" in text.lower():
            value = {1042: 2300 - 1356, 1045: 1276, 1046: 1276}.get(kind, 2300 % 1024)
        elif "toe" in text.lower() or "toc" in text.lower():
            value = round(86_400 / scale)
        elif "health" in text.lower() or "Validity" in text:
            value = 0
        elif "Satellite ID" in text:
            value = 9
        fields.append((value, width))
    return frame(*fields)
