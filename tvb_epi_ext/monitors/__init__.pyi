from .haemodynamic import BalloonBold as BalloonBold
