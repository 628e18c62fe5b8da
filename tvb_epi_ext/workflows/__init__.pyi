from . import surgery as surgery
