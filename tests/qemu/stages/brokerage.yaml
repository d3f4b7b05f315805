duration: 25s
video: {ladder: [{rate: 200kbit, height: 90}], fps: 5, preset: ultrafast}
viewers: {count: 1, rate: 100kbit}
brokerage:
  budget: 5
  regions: [{name: town, pool_price: 1, cloudlet_price: 3, lenders: [{offer: 600kbit}]}]
