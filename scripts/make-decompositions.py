"""Writes the canonical decompositions that text is compared by, a line each: a character and then its parts. Run it from the repository's root."""
import unicodedata

with open("src/NaCT2.Torch.Data/Conventions/decompositions.txt", "w", encoding="utf-8", newline="\n") as file:
    # Hangul follows a formula, and the compatibility ideographs carry no accents.
    for letter in map(chr, range(0xC0, 0xAC00)):
        if (parts := unicodedata.normalize("NFD", letter)) != letter and letter.isalpha():
            file.write(letter + parts + "\n")
