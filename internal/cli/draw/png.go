package draw

import (
	"io"
	"math"
	"strings"
	"unicode"

	"github.com/fogleman/gg"
	"golang.org/x/image/font"
	"golang.org/x/image/font/opentype"
)

// pngCanvas scales every length itself: the context would scale neither
// strokes nor glyphs sharply.
type pngCanvas struct {
	context *gg.Context
	scale   float64
	faces   map[typeface]font.Face
}

func (d *Diagram) writePNG(w io.Writer) error {
	l, err := d.layOut()
	if err != nil {
		return err
	}
	const sharp = 2 // Pixels to a unit, for dense screens.
	scale := min(sharp, math.Sqrt(maxPixels/(l.width*l.height)), maxSide/max(l.width, l.height))
	c := pngCanvas{gg.NewContext(max(1, int(l.width*scale)), max(1, int(l.height*scale))), scale, map[typeface]font.Face{}}
	for _, face := range []typeface{labelFace, detailFace, badgeFace} {
		if c.faces[face], err = opentype.NewFace(face.font(), &opentype.FaceOptions{Size: face.size * scale, DPI: 72}); err != nil {
			return err
		}
	}
	c.context.SetHexColor(palette[tonePaper])
	c.context.Clear()
	d.paint(l, c)
	return c.context.EncodePNG(w)
}

func (c pngCanvas) node(_ Node, paint func()) { paint() }
func (c pngCanvas) edge(_ Edge, paint func()) { paint() }

func (c pngCanvas) rectangle(b box, radius float64, p pen) {
	c.context.DrawRoundedRectangle(b.left()*c.scale, b.top()*c.scale, b.width*c.scale, b.height*c.scale, radius*c.scale)
	c.finish(p)
}

func (c pngCanvas) path(shape outline, p pen) {
	s := c.scale
	for _, step := range shape {
		if len(step) == 3 {
			c.context.CubicTo(step[0].x*s, step[0].y*s, step[1].x*s, step[1].y*s, step[2].x*s, step[2].y*s)
		} else {
			c.context.LineTo(step[0].x*s, step[0].y*s) // With no current point, this starts the path.
		}
	}
	c.finish(p)
}

func (c pngCanvas) finish(p pen) {
	if p.fill != "" {
		c.context.SetHexColor(palette[p.fill])
		c.context.FillPreserve()
	}
	if p.stroke != "" {
		c.context.SetDash()
		if p.dashed {
			c.context.SetDash(4*c.scale, 5*c.scale)
		}
		c.context.SetHexColor(palette[p.stroke])
		c.context.SetLineWidth(p.width * c.scale)
		c.context.StrokePreserve()
	}
	c.context.ClearPath()
}

func (c pngCanvas) text(at point, text string, face typeface, tone Tone) {
	c.context.SetFontFace(c.faces[face])
	c.context.SetHexColor(palette[tone])
	// A character that the font lacks would leave no trace, and one name could pass for another.
	text = strings.Map(func(r rune) rune {
		if _, ok := c.faces[face].GlyphAdvance(r); !ok {
			return unicode.ReplacementChar
		}
		return r
	}, text)
	c.context.DrawString(text, at.x*c.scale, at.y*c.scale)
}
