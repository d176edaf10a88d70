"""The link's blocks in the form that GNU Radio Companion needs: streams of any length, and settings that move."""
