"""Second, simple models, written from the standard. They use none of the code under test."""


def shift_register(bits, width, polynomial, preset):
    register = preset
    for bit in bits:
        feedback = (register >> (width - 1)) ^ int(bit)
        register = (register << 1) & ((1 << width) - 1)
        if feedback:
            register ^= polynomial
    return register


def register5(bits):
    """Figure F-1."""
    return shift_register(bits, 5, 0b01001, 0b01001)


def register16(bits):
    """Figure F-2."""
    return shift_register(bits, 16, 0x1021, 0xFFFF)


def with_crc16(bits):
    bits = bits.replace(" ", "")
    return f"{bits}{register16(bits) ^ 0xFFFF:016b}"


def hex_bits(text):
    return "".join(f"{int(digit, 16):04b}" for digit in text)
