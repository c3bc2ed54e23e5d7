"""What a hardware team gets beside the words: other formats, headers, benches and a README."""
