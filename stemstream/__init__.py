from .detectors.dstem import DStem
from .detectors.noise import GaussianNoise
