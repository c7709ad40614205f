// Coverage, and the maps of clinical effects.

function showCoverage() {
  const atlas = DATA.atlases[offer("coverage-atlas", Object.keys(DATA.atlases))], menu = byId("coverage-count");
  const counts = atlas.parcels.map((parcel) => parcel[menu.value] || NaN);
  byId("coverage-map").replaceChildren(...cortexMap(atlas, counts, new Scale(counts, { title: menu.selectedOptions[0].text, fromZero: true })));
}

function showEffect() {
  const label = offer("effect-atlas", distinct(DATA.effects.map((map) => map.atlas)));
  const own = DATA.effects.filter((map) => map.atlas === label), effect = offer("effect", distinct(own.map((map) => map.effect)));
  byId("effect-maps").replaceChildren(...own.filter((map) => map.effect === effect).map((map) => {
    const values = blob(map.values, Float32Array), scale = new Scale(values, { ...map, fromZero: true });
    return html("div", { class: "effect-map" }, ...cortexMap(DATA.atlases[label], values, scale));
  }));
}

for (const [ids, show] of [[["coverage-atlas", "coverage-count"], showCoverage], [["effect-atlas", "effect"], showEffect]]) {
  if (!byId(ids[0])) continue;
  for (const id of ids) byId(id).onchange = show;
  show();
}
