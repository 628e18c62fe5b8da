from ._haemodynamic import BalloonBold as BalloonBold
