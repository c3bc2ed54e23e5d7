"""From counted errors to intervals and losses."""
