"""What the tests share: real servers, builders of inputs, and the model by brute force."""
