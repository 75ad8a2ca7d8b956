package inspector

import (
	"context"
	"strings"
	"testing"

	"github.com/kith/kith"
)

// wantLabelsInBoxes draws the picture in fonts that are wider than the one it
// was laid out for, DejaVu Sans among them, and then in its own again.
func (p page) wantLabelsInBoxes() {
	p.t.Helper()
	overflows := evaluate[[]string](p, `() => ["'DejaVu Sans', Verdana", "monospace", ""].flatMap((font) => {
		const picture = document.querySelector("#canvas svg");
		picture.style.fontFamily = font;
		return [...picture.querySelectorAll("text")].filter((text) => {
			const drawn = text.getBBox(), box = text.parentNode.querySelector("rect").getBBox();
			return drawn.x < box.x || drawn.x + drawn.width > box.x + box.width;
		}).map((text) => text.textContent + " in " + font);
	})`)
	if len(overflows) > 0 {
		p.t.Errorf("these labels leave their boxes: %q", overflows)
	}
}

func testFonts(t *testing.T, browser context.Context) {
	const group = "repo/kubernetes-sigs-cluster-api-provider-openstack"
	members := []string{strings.Repeat("illicit ", 6) + "fill", "Команда разработки платформы", "צוות הפיתוח של הפלטפורמה"}
	w := newWorld(t)
	w.create(group)
	for _, member := range members {
		w.add(group, member, kith.Reader)
	}
	p := w.open(browser, "focus", group)
	p.shows(".node"+label, append(members, group, "alice")...)
	p.wantLabelsInBoxes()
}
