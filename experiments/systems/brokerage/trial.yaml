name: brokerage-trial
description: A phone with a poor signal, beside two idle ones
video:
  ladder:
    - {rate: 200kbit, height: 144}
    - {rate: 500kbit, height: 216}
    - {rate: 1000kbit, height: 360}
  fps: 20
  preset: ultrafast
viewers: {count: 1, rate: 400kbit, delay: 20ms}
brokerage:
  budget_per_minute: 6
  currency: cents
  regions:
    - {name: station, pool_price: 0.8, cloudlet_price: 2, lenders: [{offer: 700kbit, count: 2}]}
