// The 360-degree viewer.

export class Sphere {
  render() {}
}
