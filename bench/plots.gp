# The plot that `study` names, from the files that studies.sh has left in this folder.
set terminal pngcairo size 960,400 font "DejaVu Sans,10"
set style data linespoints
set linetype 1 lc "#666666" lw 2 pt 6
set linetype 2 lc "#e69f00" lw 2 pt 4
set linetype 3 lc "#0072b2" lw 2 pt 7
set linetype 4 lc "#009e73" lw 2 pt 9
set grid lc "#cccccc"

if (study eq "regions") {
	set multiplot layout 1,2
	set logscale xy
	set title "Speed-up over plain C on the whole field"
	set xlabel "AMER's rectangle, % of the field"
	set key top right
	set yrange [0.3:2000]
	plot "regions.txt" using 1:(1) title "plain", "" using 1:($3/$4) title "AMER", \
		"" using 1:($3/$5) title "vectorised", "" using 1:($3/$6) title "both"
	unset logscale
	set autoscale y
	set title "AROI's time grows with the square of its side"
	set xlabel "side, mm"
	set ylabel "ms"
	set key top left
	set fit quiet nolog
	fit a + b * x**2 "regions.txt" using 2:7 via a, b
	plot "regions.txt" using 2:7 with points lt 3 title "measured", a + b * x**2 lt 1 title "a + b side²"
}

if (study eq "views") {
	set multiplot layout 1,2
	set logscale x 2
	set logscale y
	set xlabel "views"
	set title "RMS error inside the fruit, 1/mm"
	plot "views.txt" using 1:2 title "FBP", "" using 1:4 title "SIRT, 200 iterations", "" using 1:6 title "NN-hFBP"
	set title "Time on one thread, ms"
	unset key
	plot "views.txt" using 1:3, "" using 1:5, "" using 1:7
}

if (study eq "limits") {
	kinds = "foreign cavity browning watercore"
	rows(kind) = "< grep " . word(kinds, kind) . " limits.txt"
	rounded(x, base) = base**floor(log(abs(x)) / log(base) + 0.5)
	set multiplot layout 1,2
	set logscale x 2
	set yrange [-0.03:1.03]
	set key top left
	set title "Chance of finding a defect, over all contrasts"
	set xlabel "diameter, mm"
	plot for [k=1:4] rows(k) using (rounded($3, 1.5)):5 smooth unique lt k title word(kinds, k)
	set title "and over all sizes"
	set xlabel "contrast with the flesh, %"
	unset key
	plot for [k=1:4] rows(k) using (rounded($4, 1.6)):5 smooth unique lt k
}

if (study eq "belts") {
	turns = "0 -1.5 -4.4"
	array motions[3] = ["no rotation", "46° of rotation", "136° of rotation"]
	array methods[4] = ["fbpsupportnone", "sirtsupportnone", "dartsupportnone", "dartsupportauto"]
	array names[4] = ["FBP", "SIRT", "DART", "EOD-DART"]
	set terminal pngcairo size 880,700 font "DejaVu Sans,10"
	set multiplot layout 3,4 margins 0.01,0.99,0.01,0.95 spacing 0.01,0.05
	unset tics
	unset key
	unset border
	set size ratio -1
	set xrange [0:191]
	set yrange [0:191]
	do for [row=1:3] {
		do for [column=1:4] {
			file = sprintf("out%s-%s/part-002.png", word(turns, row), methods[column])
			set title names[column] . ", " . motions[row] offset 0,-0.8
			if (system("ls " . file . " 2>/dev/null") eq "") {
				plot "+" using (96):(96):("refuses") every ::0::0 with labels
			} else {
				plot file binary filetype=png with rgbimage
			}
		}
	}
}
unset multiplot
