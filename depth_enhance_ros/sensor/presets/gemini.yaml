# Orbbec Gemini 330 at 640x480, aligned to colour. What `auto` estimates from three rooms in
# github.com/Robbyant/lingbot-depth, which does not state the model of these frames. Their steps are near the unit.
format: 1
name: gemini
range: {min: 0.1, max: 20.0}
noise: {alpha: 0.00255, mu: -0.16, kappa: 0.00032, correlation: 2.9}
quantizer: {kind: uniform, step: 0.00001}
