const flight = JSON.parse(document.getElementById("data").textContent);

// A legend names only what this flight has.
const present = {
  ".truth": flight.trueV.t.length,
  ".dot.asked": flight.route.asked.length,
  ".line.asked": flight.askedHeights.length,
  ".attack, .shade": flight.attacks.length,
  ".fence": flight.route.zones.some((zone) => zone.inside),
  ".keep-out": flight.route.zones.some((zone) => !zone.inside),
};
for (const [keys, has] of Object.entries(present)) {
  for (const key of document.querySelectorAll(keys)) key.hidden = !has;
}

new RouteFigure(document.getElementById("route"), flight.route);
new Timeline(flight);
addProjections(document.querySelector(".planes"), flight);
