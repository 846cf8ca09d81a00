# conda env create --file environment.yml
name: pdexplore
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - bokeh>=3.9
  - distributed>=2025.1
  - h5netcdf>=1.6
  - h5py>=3.12.1
  - holoviews>=1.23
  - imagecodecs>=2026.3.6
  - imageio>=2.37
  - jupyterlab>=4.3
  - lazy-loader>=0.4
  - matplotlib>=3.9
  - nibabel>=5.3
  - numba>=0.62
  - numpy>=2.0
  - openpyxl>=3.1
  - optuna>=4.0
  - pandas>=2.2.2
  - panel>=1.9.4
  - param>=2.1
  - pillow>=11.0
  - platformdirs>=4.0
  - psutil>=6.0
  - pydicom>=3.0.1
  - pywavelets>=1.6
  - rich>=13.0
  - scikit-image>=0.25
  - scipy>=1.14
  - tifffile>=2026.3.3
  - typer>=0.16
  - xarray>=2025.8
  - pip
  - pip:
      - rocket-fft>=0.4.1,<0.5
      - --editable .
