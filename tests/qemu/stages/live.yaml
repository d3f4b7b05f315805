# The scenarios in this folder are as light as each stage allows, since an emulated processor is some ten times slower.
duration: 20s
video: {ladder: [{rate: 100kbit, height: 90}], fps: 5, preset: ultrafast}
viewers: {count: 2}
live: {adaptation: bola}
