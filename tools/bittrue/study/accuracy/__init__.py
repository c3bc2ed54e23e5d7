"""Studies without a link: how near a design stays to float, on any stimulus."""
