"""From a pair of images to the pose of the platform."""
