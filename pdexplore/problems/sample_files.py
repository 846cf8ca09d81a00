"""The sample photographs by name, with their files in scikit-image's wheel."""

SAMPLES = {
    "coffee": "coffee.png",
    "cat": "chelsea.png",
    "astronaut": "astronaut.png",
    "camera": "camera.png",
    "rocket": "rocket.jpg",
    "motorcycle": "motorcycle_left.png",
    "coins": "coins.png",
    "brick": "brick.png",
    "phantom": "phantom.png",
}
