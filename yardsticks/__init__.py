"""What the library is measured against: exact values, published figures and peers. Not installed."""
