// Joins the parts: whichever of them chooses a row, all show it. The address names it, as in #match=2.

function showMatches() {
  const indices = columns.get("index").values;
  const profiles = report.profiles.length ? new Profiles(chooseInView) : null;
  const player = new Player((progress) => profiles?.mark(progress));
  const parts = [profiles, player, new MatchTable(chooseInView), new MatchMap(chooseInView)].filter(Boolean);

  function choose(row) {
    for (const part of parts) part.show(row);
    byId("goto").value = indices[row];
    byId("goto").setCustomValidity("");
  }

  function chooseInView(row) {
    choose(row);
    history.replaceState(null, "", `#match=${indices[row]}`);
    byId("scene").scrollIntoView({ block: "nearest" });
  }

  function chooseIndex(index) {
    if (indices.includes(index)) return chooseInView(indices.indexOf(index));
    byId("goto").value = index;
    byId("goto").setCustomValidity("This page holds no row with this index.");
    byId("goto").reportValidity();
  }

  function followAddress() {
    const found = location.hash.match(/^#match=(\d+)$/);
    if (found) chooseIndex(Number(found[1]));
  }

  byId("goto").addEventListener("change", (event) => event.target.value && chooseIndex(event.target.valueAsNumber));
  window.addEventListener("hashchange", followAddress);
  choose(0);
  followAddress();
}

if (report.spectrum) new Spectrum();
else showMatches();
